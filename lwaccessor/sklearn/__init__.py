"""For scikit-learn: a transformer, and a regressor for a heavy-tailed target."""

try:
    from sklearn.utils.validation import validate_data  # noqa: F401
except ImportError as error:
    raise ImportError(
        "lwaccessor.sklearn needs scikit-learn 1.6 or later: pip install scikit-learn, "
        'or the extra "sklearn"'
    ) from error

from lwaccessor.sklearn.pickles import _blank  # noqa: F401
from lwaccessor.sklearn.regressor import GaussianizedTargetRegressor
from lwaccessor.sklearn.transformer import Gaussianizer

__all__ = ["GaussianizedTargetRegressor", "Gaussianizer"]

"""Take the heavy tails out of data, reversibly, and say how heavy they were.

Importing this package puts ``.lambertw`` on pandas and xarray objects.

Examples
--------
>>> import lwaccessor
>>> returns = lwaccessor.datasets.sp500()
>>> round(float(returns.lambertw.params()["delta"]), 4)
0.1722
"""

from typing import TYPE_CHECKING, Any

from lwaccessor import datasets
from lwaccessor.accessors import register  # noqa: F401
from lwaccessor.engine.options import set_options
from lwaccessor.functions import degaussianize, fit, gaussianize, lambertw
from lwaccessor.messages import LambertWWarning
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.results.fit import LambertWFit
from lwaccessor.results.garch.fit import LambertWGarchFit

if TYPE_CHECKING:
    from lwaccessor.sklearn import (
        GaussianizedTargetRegressor as GaussianizedTargetRegressor,
    )
    from lwaccessor.sklearn import Gaussianizer as Gaussianizer
    from lwaccessor.stats.tukey import tukey_h, tukey_hh

__version__ = "0.6.0"
__all__ = [
    "LambertW",
    "LambertWFit",
    "LambertWGarchFit",
    "LambertWWarning",
    "datasets",
    "degaussianize",
    "fit",
    "gaussianize",
    "lambertw",
    "set_options",
    "tukey_h",
    "tukey_hh",
]


def __getattr__(name: str) -> Any:
    # These need scipy.stats, which takes as long to import as all the rest.
    if name in ("tukey_h", "tukey_hh"):
        from lwaccessor.stats import tukey

        return getattr(tukey, name)
    # Not in __all__, so that a star import works without scikit-learn.
    if name in ("Gaussianizer", "GaussianizedTargetRegressor"):
        from lwaccessor import sklearn

        return getattr(sklearn, name)
    raise AttributeError(f"module 'lwaccessor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Take the heavy tails out of data, reversibly, and say how heavy they were.

Importing this package puts ``.lambertw`` on pandas and xarray objects.

Examples
--------
>>> import lwaccessor
>>> returns = lwaccessor.datasets.sp500()
>>> round(float(returns.lambertw.params()["delta"]), 4)
0.1722
"""

import importlib.util
from typing import TYPE_CHECKING, Any

from lwaccessor import datasets
from lwaccessor.accessors import register  # noqa: F401
from lwaccessor.engine.options import set_options
from lwaccessor.functions import degaussianize, fit, gaussianize, lambertw, wrap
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
    "wrap",
]
# Not in __all__, so that a star import works without scikit-learn.
_OF_SKLEARN = ("GaussianizedTargetRegressor", "Gaussianizer")


def __getattr__(name: str) -> Any:
    # These need scipy.stats, which takes as long to import as all the rest.
    if name in ("tukey_h", "tukey_hh"):
        from lwaccessor.stats import tukey

        return getattr(tukey, name)
    if name in _OF_SKLEARN:
        from lwaccessor import sklearn

        return getattr(sklearn, name)
    raise AttributeError(f"module 'lwaccessor' has no attribute {name!r}")


def __dir__() -> list[str]:
    # help() and inspect fetch every name that is listed, so list only what can be had.
    has_sklearn = importlib.util.find_spec("sklearn") is not None
    return [*__all__, *(_OF_SKLEARN if has_sklearn else ()), "__version__"]

"""The two series of Goerg's paper, which ship with the package."""

from importlib.resources import files

import numpy as np
import pandas as pd

__all__ = ["solar_flares", "sp500"]


def _load(name: str) -> pd.Series:
    with (files(__name__) / f"{name}.txt").open(encoding="utf-8") as file:
        return pd.Series(np.loadtxt(file), name=name)


def sp500() -> pd.Series:
    """Return 2,780 daily returns of the S&P 500 index, in percent.

    The values are ``SP500`` of the R package MASS, by W. N. Venables and B. D. Ripley
    (Modern Applied Statistics with S, 2002), which gives no dates. They match the index's
    log returns from 3 January 1990 to 2 January 2001.

    Returns
    -------
    Series
        In order of time.

    Examples
    --------
    >>> len(lwaccessor.datasets.sp500())
    2780
    """
    return _load("sp500")


def solar_flares() -> pd.Series:
    """Return the peak count rates of 12,773 solar flares, 1980-1989.

    NASA's Solar Maximum Mission measured them (Dennis et al. 1991), and Clauset, Shalizi
    and Newman (2009) published this list.

    Returns
    -------
    Series
        In the order of the source.

    Examples
    --------
    >>> float(lwaccessor.datasets.solar_flares().max())
    231300.0
    """
    return _load("solar_flares")

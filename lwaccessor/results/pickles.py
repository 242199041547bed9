"""The pickled form of a fit: a versioned dict that names no private class."""

from dataclasses import fields
from typing import Any

import scipy

from lwaccessor.accessors.pandas_figures import PandasFigures
from lwaccessor.accessors.protocols import Figures
from lwaccessor.accessors.xarray_figures import XarrayFigures
from lwaccessor.engine.model import Model

FORMAT = 1
_HOSTS: dict[str, Any] = {"pandas": PandasFigures, "xarray": XarrayFigures}


def check_format(state: dict[str, Any]) -> None:
    """Refuse a pickle from a later release."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"this pickle has format {state['format']}, and this release of lwaccessor "
            f"reads up to {FORMAT}; upgrade lwaccessor"
        )


def fit_to_state(figures: Figures, model: Model, resamples: int) -> dict[str, Any]:
    """Return the state of a fit. A lazy one is computed."""
    base, name = model.base, getattr(model.base, "name", "")
    # SciPy's own families go by name, which outlasts changes inside SciPy.
    if base is not None and type(base) is type(getattr(scipy.stats, name, None)):
        base = name
    options = {field.name: getattr(model, field.name) for field in fields(model)}
    return {
        "format": FORMAT,
        "model": options | {"fixed": dict(model.fixed), "base": base},
        "resamples": resamples,
        "host": next(key for key, host in _HOSTS.items() if isinstance(figures, host)),
        "figures": figures.computed().to_state(),
    }


def fit_from_state(state: dict[str, Any]) -> tuple[Figures, Model, int]:
    """Undo `fit_to_state`."""
    check_format(state)
    figures = _HOSTS[state["host"]].from_state(state["figures"])
    return figures, Model.checked(**state["model"]), state["resamples"]

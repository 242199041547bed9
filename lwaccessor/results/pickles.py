"""The pickled form of a fit: a versioned dict that names no private class."""

from typing import Any

import numpy as np
import scipy

from lwaccessor.engine.estimate import Detail, field_names
from lwaccessor.engine.specification import Specification
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.protocols import Arrangement, LabelledFields
from lwaccessor.labels.xarray.fields import XarrayFields

FORMAT = 2
_HOSTS: dict[str, Any] = {"pandas": PandasFields, "xarray": XarrayFields}


def check_format(state: dict[str, Any]) -> None:
    """Refuse a pickle from a later release."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"this pickle has format {state['format']}, and this release of lwaccessor "
            f"reads up to {FORMAT}; upgrade lwaccessor"
        )


def fields_to_state(labelled: LabelledFields) -> dict[str, Any]:
    """Return labelled fields as builtins and arrays."""
    host = next(key for key, host in _HOSTS.items() if isinstance(labelled, host))
    return {"host": host, "figures": labelled.computed().to_state()}


def fields_from_state(state: dict[str, Any]) -> LabelledFields:
    """Undo `fields_to_state`."""
    return _HOSTS[state["host"]].from_state(state["figures"])


def fit_to_state(
    labelled: LabelledFields, spec: Specification, arrangement: Arrangement, resamples: int
) -> dict[str, Any]:
    """Return the state of a fit. A lazy one is computed."""
    base, name = spec.base, getattr(spec.base, "name", "")
    # SciPy's own families go by name, which outlasts changes inside SciPy.
    if base is not None and type(base) is type(getattr(scipy.stats, name, None)):
        base = name
    return {
        "format": FORMAT,
        "model": spec.arguments() | {"base": base},
        "resamples": resamples,
        "arrangement": tuple(arrangement),
        **fields_to_state(labelled),
    }


def fit_from_state(
    state: dict[str, Any],
) -> tuple[LabelledFields, Specification, Arrangement, int]:
    """Undo `fit_to_state`."""
    check_format(state)
    labelled = fields_from_state(state)
    spec = Specification.checked(**state["model"])
    if state["format"] == 1:
        # It lacks the data's extremes, and the correlations of the estimates.
        lacking = [
            n for n in field_names(spec, Detail.LIKELIHOOD) if n not in labelled.names
        ]
        labelled = labelled.derive(
            lambda old: old | {name: np.full(old["mu"].shape, np.nan) for name in lacking},
            [*labelled.names, *(name for name in lacking if name != "infinite")],
        )
    return labelled, spec, Arrangement(*state.get("arrangement", ())), state["resamples"]

"""The pickled form of a fit: a versioned dict that names no private class."""

from typing import Any

import numpy as np

from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.protocols import Arrangement, LabelledFields
from lwaccessor.labels.xarray.fields import XarrayFields
from lwaccessor.models import choose
from lwaccessor.models.base import Model
from lwaccessor.models.fields import Detail
from lwaccessor.models.stretched import Stretched
from lwaccessor.results.base import Contents

FORMAT = 3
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


def fit_to_state(contents: Contents[Model]) -> dict[str, Any]:
    """Return the state of a fit. A lazy one is computed."""
    return {
        "format": FORMAT,
        "model": contents.model.arguments(),
        "resamples": contents.resamples,
        "arrangement": tuple(contents.arrangement),
        **fields_to_state(contents.labelled),
    }


def fit_from_state(state: dict[str, Any]) -> Contents[Stretched]:
    """Undo `fit_to_state`."""
    check_format(state)
    labelled = fields_from_state(state)
    model = choose.from_options(**state["model"])
    if state["format"] == 1:
        # It lacks the data's extremes, and the correlations of the estimates.
        lacking = [
            n for n in model.field_names(Detail.LIKELIHOOD) if n not in labelled.names
        ]
        labelled = labelled.derive(
            lambda old: old | {name: np.full(old["mu"].shape, np.nan) for name in lacking},
            [*labelled.names, *(name for name in lacking if name != "infinite")],
        )
    return Contents(
        labelled, model, Arrangement(*state.get("arrangement", ())), state["resamples"]
    )

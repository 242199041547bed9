"""The pickled form of a fit: a versioned dict that names no private class."""

from typing import Any

from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.protocols import LabelledFields
from lwaccessor.labels.xarray.fields import XarrayFields

FORMAT = 6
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

"""A short cut for the commonest call of a notebook: ``gaussianize`` of one short Series.

Views, chunks and labels would take twice as long as its fit. So it is tried without them,
and whatever has anything to warn of, or to line up, is left to the verb itself.
"""

from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from lwaccessor.accessors.calls import with_slips
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.segments import CHUNK_VALUES, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.transforms import Runs
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.protocols import Pandas
from lwaccessor.models.choose import from_call
from lwaccessor.models.fields import Detail
from lwaccessor.results.base import contents_of
from lwaccessor.results.fit import LambertWFit

_DEFAULT = from_call({})
_QUIET = ("status", "infinite", "code", "total")


def _is_plain(data: Pandas) -> bool:
    return (
        type(data) is pd.Series
        and not data.attrs
        and data.flags.allows_duplicate_labels
        and isinstance(data.index, pd.RangeIndex | pd.DatetimeIndex)
    )


def gaussianized(data: Pandas, params: object, standardize: bool) -> pd.Series | None:
    """Return the result under the default model or a lone fit, or else None."""
    if not _is_plain(data):
        return None
    values = data.values
    if (
        type(values) is not np.ndarray
        or values.dtype != float
        or not 0 < len(values) <= CHUNK_VALUES
    ):
        return None
    values, whole, model = for_kernel(values), Segments.whole(len(values)), _DEFAULT
    if params is None:
        fields = with_slips(
            partial(model.fit, detail=Detail.PARAMS), InMemory(values[None], whole)
        )
        if any(fields[name].item() for name in _QUIET):
            return None
    elif isinstance(params, LambertWFit):
        fits, model = contents_of(params).labelled, contents_of(params).model
        is_lone = isinstance(fits, PandasFields) and fits.series is fits.segments is None
        if not is_lone or model.family is not None:
            return None
        fields = cast(PandasFields, fits).fields
    else:
        return None
    runs, out = (
        Runs(values, whole.owned, {name: fields[name][0] for name in model.names}),
        np.empty(len(values)),
    )
    flags = model.forward(runs, standardize, out)
    if flags and any(flagged.any() for flagged in flags.values()):
        return None
    return pd.Series(out, data.index, name=data.name, copy=False)

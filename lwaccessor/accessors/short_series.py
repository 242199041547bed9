"""A short cut for the commonest call of a notebook: ``gaussianize`` of one short Series.

Views, chunks and labels would take twice as long as its fit. So it is tried without them,
and whatever has anything to warn of, or to line up, is left to the method itself.
"""

import numpy as np
import pandas as pd

from lwaccessor.accessors.calls import fitting
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.segments import CHUNK_VALUES, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.transforms import Runs
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.protocols import Pandas
from lwaccessor.messages import held_back
from lwaccessor.models.choose import DEFAULT_MODEL
from lwaccessor.models.fields import Detail
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.models.paper.skewness import PLAIN_SKEW
from lwaccessor.results.base import results_of
from lwaccessor.results.fit import LambertWFit


def _is_bare_series(data: Pandas) -> bool:
    return (
        type(data) is pd.Series
        and not data.attrs
        and data.flags.allows_duplicate_labels
        and isinstance(data.index, pd.RangeIndex | pd.DatetimeIndex)
    )


_DEFAULT_JOB = fitting(DEFAULT_MODEL, Detail.PARAMS)


def gaussianized(data: Pandas, params: object, standardize: bool) -> pd.Series | None:
    """Return the result under the default model or a lone fit, or else None."""
    if not _is_bare_series(data):
        return None
    values = data.values
    if type(values) is not np.ndarray or values.dtype != float:
        return None
    if not 0 < len(values) <= CHUNK_VALUES:
        return None
    values = for_kernel(values)
    whole = Segments.whole(len(values))
    if params is None:
        model: LambertModel = DEFAULT_MODEL
        with held_back() as records:
            fields = _DEFAULT_JOB.on(InMemory(values[None], whole))
        if records or abs(fields["score_skew"].item()) > PLAIN_SKEW:
            return None
    elif isinstance(params, LambertWFit):
        fits = results_of(params).labelled
        if not (isinstance(fits, PandasFields) and fits.series is fits.segments is None):
            return None
        model = results_of(params).model
        fields = fits.fields
    else:
        return None
    how = model.transformation(back=False, standardize=standardize)
    runs = Runs(values, whole.owned, {name: fields[name][0] for name in how.names})
    out = np.empty(len(values))
    if any(flagged.any() for flagged in how.apply(runs, standardize, out).values()):
        return None
    return pd.Series(out, data.index, name=data.name, copy=False)

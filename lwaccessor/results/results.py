"""What a fit holds, behind its public face, and the dict that is pickled for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from lwaccessor.labels.protocols import Arrangement, LabelledFields
from lwaccessor.models.base import ParametricModel
from lwaccessor.models.choose import from_options
from lwaccessor.models.fields import Detail
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.results.pickles import FORMAT, fields_from_state, fields_to_state
from lwaccessor.stats.bootstrap import SHARES, percentiles_name

M = TypeVar("M", bound=ParametricModel, covariant=True)


@dataclass(frozen=True)
class FitResults(Generic[M]):
    """Labelled fields, and the model that they are of."""

    labelled: LabelledFields
    model: M
    arrangement: Arrangement
    resamples: int = 0

    def mapped(self, function: Callable[[LabelledFields], LabelledFields]) -> Self:
        """Return the results with a function applied to each of their sets of fields."""
        return replace(self, labelled=function(self.labelled))

    @property
    def has_rows(self) -> bool:
        """Whether its quantiles are those of each row. A fit of format 1 cannot tell."""
        return self.arrangement.layout not in ("whole", "group")

    @property
    def is_extended(self) -> bool:
        """Whether its figures are only those of rows that were added to the fitted ones."""
        return False

    def to_state(self) -> dict[str, Any]:
        """Return builtins and arrays that hold everything. Lazy fields are computed."""
        return {
            "format": FORMAT,
            "model": self.model.arguments(),
            "arrangement": tuple(self.arrangement),
            **self._figures_to_state(),
        }

    def _figures_to_state(self) -> dict[str, Any]:
        return {"resamples": self.resamples, **fields_to_state(self.labelled)}


def _with_percentiles_joined(fits: LabelledFields, model: LambertModel) -> LabelledFields:
    """Gather a bootstrap's percentiles, which had a field each before format 5."""
    joined = {
        percentiles_name(name): np.column_stack(
            [fits.flat(f"{name}@{share:.4f}") for share in SHARES]
        )
        for name in model.names
    }
    return fits.subset(name for name in fits.names if "@" not in name).assign(**joined)


def lambert_from_state(state: dict[str, Any]) -> FitResults[LambertModel]:
    """Undo `FitResults.to_state`."""
    labelled = fields_from_state(state)
    model = from_options(**state["model"])
    # Format 1 lacks the data's extremes and the correlations of the estimates, and those
    # before 5 the skewness of the scores.
    lacking = set(model.field_names(Detail.LIKELIHOOD)) - {"infinite", *labelled.names}
    unknown = np.full(labelled.size, np.nan)
    labelled = labelled.assign(**dict.fromkeys(sorted(lacking), unknown))
    if state["resamples"] and state["format"] < 5:
        labelled = _with_percentiles_joined(labelled, model)
    arrangement = Arrangement(*state.get("arrangement", ()))
    return FitResults(labelled, model, arrangement, state["resamples"])

"""One sample's Pareto tail as a curve, with the band of its quantiles' intervals."""

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import OK
from lwaccessor.messages import held_back
from lwaccessor.models.fields import Detail
from lwaccessor.models.pareto.model import Pareto

_POINTS = 24


def tail_band(values: Floats, side: int, rarest: float) -> tuple[Floats, Floats] | None:
    """Return shares beyond, and rows of their quantiles with lower and upper bounds."""
    source = InMemory(values[None], Segments.whole(len(values)))

    def fitted(share: float) -> Fields:
        with held_back():
            return Pareto(1 - share if side > 0 else share).fit(source, Detail.PARAMS)

    if (far := fitted(rarest))["status"].item() != OK:
        return None
    shares = np.geomspace(
        min(far["exceedances"].item() / len(values), 0.49), rarest, _POINTS
    )
    names = "quantile", "quantile_lower", "quantile_upper"
    return shares, np.array(
        [[one[name].item() for name in names] for one in map(fitted, shares)]
    ).T

"""One sample's Pareto tail as a curve, with the band of its quantiles' intervals."""

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import OK
from lwaccessor.messages import held_back
from lwaccessor.models.pareto.levels import Probabilities
from lwaccessor.models.pareto.model import Pareto, at_level

_POINTS = 24


def tail_band(values: Floats, side: int, rarest: float) -> tuple[Floats, Floats] | None:
    """Return shares beyond, and rows of their quantiles with lower and upper bounds."""
    source = InMemory(values[None], Segments.whole(len(values)))

    def fitted(shares: Floats) -> Fields:
        levels = Probabilities(side, tuple(1 - shares if side > 0 else shares))
        with held_back():
            return Pareto(levels).estimate(source)

    if (far := fitted(np.array([rarest])))["status"].item() != OK:
        return None
    shares = np.geomspace(
        min(far["exceedances"].item() / len(values), 0.49), rarest, _POINTS
    )
    fields = fitted(shares)
    names = "quantile", "quantile_lower", "quantile_upper"
    return shares, np.array(
        [[fields[at_level(name, k)].item() for k in range(_POINTS)] for name in names]
    )

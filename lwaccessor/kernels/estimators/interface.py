"""What a model provides, and how the solver and the drivers call it."""

import math
from typing import NamedTuple

from lwaccessor.kernels.compiler import Floats, Record, hook, inline, pasted
from lwaccessor.kernels.layout import LOGLIK, RIGHT, VALUE


class Estimator(NamedTuple):
    """A model and a method, as kernels take them. A subclass supplies the hooks below."""

    # 4 where each tail has a shape of its own, else 3.
    size: int
    # The value of each slot, NaN where free. The length, 4 to 6, is known to the compiler.
    fixed: tuple[float, ...]
    kurtosis: float
    skewness: float
    # How far a model rounds off the corners of its likelihood.
    smoothing: float = 0.0
    # Convergence is quadratic: after a step of this size the error is below 1e-8.
    last_step: float = 3e-5

    def slides(self) -> bool:
        """Tell whether its sums can slide with a window, by the last three hooks."""
        return hasattr(self, "error_ratio")


# (model, y, search, other): put the point at the preferred start, or at the other one.
set_start = hook("set_start")
# (model, y, point, sign, sums, work): add sign times the sums of y.
add_sums = hook("add_sums")
# (model, search): turn the sums into equations, and return the objective.
set_equations = hook("set_equations")
# (model, search): note the shapes and their bounds, in the coordinates of the step.
set_bounds = hook("set_bounds")
# (model, search, left, right): write shapes in those coordinates to the point.
place_shapes = hook("place_shapes")
# (model, search): whether an undamped step may be taken; whether the fit has degenerated.
is_sound = hook("is_sound")
has_collapsed = hook("has_collapsed")
# (model, search, slot): whether a shape of a finished fit has no standard error.
is_on_bound = hook("is_on_bound")
# (model, search, out, column): write the statistics of a finished fit.
evaluate = hook("evaluate")
# (model, y, state): count the values near a spot where the density is not smooth.
count_rough = hook("count_rough")
# (model, state): the error of a window's predicted sums, over the error allowed.
error_ratio = hook("error_ratio")
# (model): from what share of equal values on a long sample is sure to collapse.
tie_share = hook("tie_share")


@inline
def is_free(model: Estimator, slot: int) -> bool:
    """Tell whether a slot holds a parameter that is estimated."""
    return math.isnan(model.fixed[slot]) and (slot != RIGHT or model.size == 4)


@pasted
def sums_row(model: Estimator, position: int) -> int:
    """Return a row that a model uses: one for each of its slots, and then two more.

    Loops go by these, so that a narrow model does not pay for the room of a wide one.
    """
    return position if position < len(model.fixed) else LOGLIK + position - len(model.fixed)


@pasted
def compute_sums(
    model: Estimator, y: Floats, point: Floats, sums: Floats, work: Record
) -> None:
    """Fill `sums` with those of y at a point."""
    for position in range(len(model.fixed) + 2):
        row = sums_row(model, position)
        for column in range(len(model.fixed)):
            sums[row, column] = 0.0
        sums[row, VALUE] = 0.0
    # As slices, a record's arrays have the usual type, and compile no second time.
    add_sums(model, y, point[:], 1.0, sums[:], work)

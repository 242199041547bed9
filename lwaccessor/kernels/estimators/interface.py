"""What a model provides, and how the solver and the drivers call it."""

import math
from typing import NamedTuple

from lwaccessor.kernels.compiler import Floats, Record, hook, inline, pasted
from lwaccessor.kernels.layout import CUBES, FIRST_POWERS, LOGLIK, RIGHT, VALUE


class Estimator(NamedTuple):
    """A model and a method, as kernels take them. A subclass supplies the hooks below."""

    # 4 where each tail has a shape of its own, else 3.
    size: int
    # The held values, NaN where free. Their number, 4 to 6, is known to the compiler.
    fixed: tuple[float, ...]
    kurtosis: float
    skewness: float
    # How far a model rounds off the corners of its likelihood.
    smoothing: float = 0.0
    # Convergence is quadratic: after a step of this size the error is below 1e-8.
    last_step: float = 3e-5

    def slides(self) -> bool:
        """Tell whether its sums can slide with a window, for which it has error_ratio."""
        return hasattr(self, "error_ratio")

    def is_plain(self) -> bool:
        """Tell whether it is the likelihood of "h" or "hh", with nothing held."""
        return False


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
# (model, search, position): whether a shape of a finished fit has no standard error.
is_on_bound = hook("is_on_bound")
# (model, search, out, column): write the statistics of a finished fit.
evaluate = hook("evaluate")
# Three more, for a model whose sums slide with a window:
# (model, y, state): count the values near a spot where the density is not smooth.
count_rough = hook("count_rough")
# (model, state): the error of a window's predicted sums, over the error allowed.
error_ratio = hook("error_ratio")
# (model): from what share of equal values on a long sample is sure to collapse.
tie_share = hook("tie_share")

# The models that `general_sums` serves have four more, where e is their extra parameter:
# (model, e): the exponent a.
exponent = hook("exponent")
# (model, e): the log of the input's constant, with its two slopes in e.
log_constant = hook("constant")
# (model, q, e): the input's log density g, and its slopes in v = log |u| and in v twice.
input_terms = hook("input_terms")
# (model, q, e, v, P, w, r, kappa): the slope of w / a in e; and with v held, those of
# g - kappa w / a + log(r) in e, e and v, e and delta, and e twice; and of g alone in e.
extra_terms = hook("extra_terms")

# The skew kind has two more, since its rows are derivatives for the MLE but not for IGMM:
# (model, system, slopes, curvatures): restate the rows for a step in depth, not in gamma.
chain_rows = hook("chain_rows")
# (model, system, slope): restate them for a mu that follows sigma along the support's end.
follow_rows = hook("follow_rows")


@inline
def is_free(model: Estimator, position: int) -> bool:
    """Tell whether a position in a point holds a parameter that is estimated."""
    return math.isnan(model.fixed[position]) and (position != RIGHT or model.size == 4)


@pasted
def sums_row(model: Estimator, position: int) -> int:
    """Return a row that a model uses: one for each of its parameters, and then two more.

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
    sums[FIRST_POWERS, VALUE] = sums[CUBES, VALUE] = 0.0
    # As slices, a record's arrays have the usual type, and compile no second time.
    add_sums(model, y, point[:], 1.0, sums[:], work)

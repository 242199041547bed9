"""The safeguarded Newton search, one pass at a time.

`advance` takes the sums at the search's point and names the next point. It never sees
the data, so the same code fits a segment in a kernel, a long column on several threads
and a column spread over a cluster.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, pasted
from lwaccessor.kernels.estimators.interface import (
    Estimator,
    compute_sums,
    has_collapsed,
    is_sound,
    set_equations,
    set_start,
)
from lwaccessor.kernels.layout import (
    CAPPED,
    CENTER,
    CONSTANT,
    CUBES,
    FAILED,
    FIRST_POWERS,
    LEFT,
    MAX_PARAMETERS,
    MIN_COUNT,
    MU,
    NOBS,
    OBJECTIVE,
    OK,
    POINT_SIZE,
    RIGHT,
    RUNNING,
    SIGMA,
    SKEWNESS,
    SQUARES,
    STATUS,
    TIES,
    TOO_FEW,
    VALUE,
)
from lwaccessor.kernels.solver.newton import accept_point, move, newton_step, step_length
from lwaccessor.kernels.special.vector_math import is_finite

_NULL_STEP = 3e-8
_MAX_PASSES = 300
# A search this long is going round in a circle, which short steps break.
_CYCLING_PASSES = 100
# Keeps the step finite in a parameter on which the data has no say.
_LEAST_DAMPING = 1e-10
_NUDGE = 0.05
_FIRST_RADIUS = 0.5
_MAX_RADIUS = 32.0
# sigma has collapsed once it is this share of the spread of the values that differ.
_COLLAPSE = 1e-5


@pasted
def begin(search: Record) -> None:
    """Start a search from its point."""
    search.status = RUNNING
    search.passes = 0
    search.settled = False
    search.loglik = -math.inf
    search.trust_radius = _FIRST_RADIUS
    search.length = 0.0
    search.floor = _COLLAPSE * search.point[SIGMA]
    for k in range(MAX_PARAMETERS):
        search.last_step[k] = 0.0
    for k in range(POINT_SIZE):
        search.start[k] = search.point[k]


@pasted
def has_finite_equations(model: Estimator, search: Record) -> bool:
    """Tell whether the sums at the point are usable."""
    total = 0.0
    for row in range(len(model.fixed)):
        if row != RIGHT or model.size == 4:
            total += search.system[row, VALUE]
            for column in range(len(model.fixed)):
                total += search.system[row, column]
    return is_finite(total)


@pasted
def converged_status(search: Record) -> int:
    """Return CAPPED if a shape rests on a bound other than delta = 0, else OK."""
    for k in range(LEFT, RIGHT + 1):
        if search.pinned[k] == 1 or (search.pinned[k] == -1 and search.bounds[k, 0] < 0.0):
            return CAPPED
    return CAPPED if search.at_support_end else OK


@pasted
def _choose_step(model: Estimator, search: Record) -> bool:
    """Find Newton's step, damped until it is within reach; tell if it is the last."""
    damping = _LEAST_DAMPING
    for attempt in range(60):
        size = newton_step(model, search, damping)
        sound = is_sound(model, search) if attempt == 0 else search.regular != 0
        if sound and attempt == 0 and size < model.last_step:
            return True
        # A null step that is not the last means a saddle, or a bound it cannot leave.
        stuck = step_length(model, search) < _NULL_STEP and not search.regular
        if sound and not stuck and step_length(model, search) <= search.trust_radius:
            break
        damping = max(3.0 * damping, 1e-5)
    if attempt > 0 and step_length(model, search) < _NULL_STEP:
        search.step[MU] = _NUDGE * math.isnan(model.fixed[MU])
    search.damped = attempt > 0
    return False


@helper
def advance(model: Estimator, search: Record) -> None:
    """Use the sums at the point: finish, or move the point to the next trial."""
    search.passes += 1
    loglik = set_equations(model, search)
    slack = 1e-12 * (1.0 + abs(loglik))
    last = False
    if loglik >= search.loglik - slack and has_finite_equations(model, search):
        search.loglik = loglik
        search.fraction = 1.0
        accept_point(model, search)
        last = _choose_step(model, search)
        turn = 0.0
        for k in range(len(model.fixed)):
            turn += search.step[k] * search.last_step[k]
            search.last_step[k] = search.step[k]
        length = step_length(model, search)
        if not last and turn < 0.0 and length > 0.5 * search.length:
            # Swinging back and forth, which IGMM has no objective to notice.
            search.trust_radius = 0.5 * search.length
            search.fraction = search.trust_radius / length
        elif search.damped:
            search.trust_radius = min(1.5 * search.trust_radius, _MAX_RADIUS)
        if search.passes > _CYCLING_PASSES:
            search.trust_radius = min(search.trust_radius, _FIRST_RADIUS)
        search.length = search.fraction * length
    else:
        search.fraction *= 0.3
        search.trust_radius = search.length = 0.3 * search.length
    if last:
        search.status = converged_status(search)
    elif search.passes >= _MAX_PASSES or not search.trust_radius > 1e-13:
        search.status = FAILED
    elif has_collapsed(model, search):
        search.status = TIES
    move(model, search, search.fraction)


@pasted
def climb(model: Estimator, y: Floats, search: Record) -> None:
    """Search from the point to the end."""
    begin(search)
    while search.status == RUNNING:
        compute_sums(model, y, search.point, search.sums, search.work)
        advance(model, search)


@pasted
def fit_finite(model: Estimator, y: Floats, min_count: int, search: Record) -> None:
    """Fit finite values, whose count and extremes the search already holds."""
    point = search.point
    search.passes = 0
    if y.size < max(min_count, MIN_COUNT):
        search.status = TOO_FEW
    elif search.low == search.high:
        search.status = CONSTANT
        point[CENTER] = search.low
        point[MU] = point[SIGMA] = point[LEFT] = point[RIGHT] = 0.0
    else:
        for attempt in range(2):
            set_start(model, y, search, attempt == 1)
            climb(model, y, search)
            if search.status != FAILED:
                break


@pasted
def _skewness(search: Record) -> float:
    """Return the skewness of u, from the last pass of a search by likelihood."""
    mean = search.sums[FIRST_POWERS, VALUE] / search.count
    variance = search.sums[SQUARES, VALUE] / search.count - mean * mean
    third = search.sums[CUBES, VALUE] / search.count - mean * (3.0 * variance + mean * mean)
    return third / (variance * math.sqrt(abs(variance)))


@pasted
def write_estimate(search: Record, out: Floats, column: int) -> None:
    """Write a finished search to a column of estimates."""
    status = search.status
    usable = status in (OK, CAPPED, CONSTANT)
    for k in range(MAX_PARAMETERS):
        out[k, column] = search.point[k] if usable else math.nan
    out[MU, column] += search.point[CENTER]
    out[STATUS, column] = status
    out[NOBS, column] = search.count
    out[OBJECTIVE, column] = search.loglik
    out[SKEWNESS, column] = _skewness(search) if status in (OK, CAPPED) else math.nan

"""The MLE of one sample, for any base family, by SciPy's optimisers."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats
from lwaccessor.kernels.estimators.alpha import LEAST_ALPHA, MAX_ALPHA
from lwaccessor.kernels.estimators.skew import SUPPORT_END
from lwaccessor.kernels.layout import CAPPED, FAILED, MAX_DELTA, OK, TIES
from lwaccessor.models.distributions.inputs import (
    Family,
    Frozen,
    ScipyInput,
    base_names,
    is_scale_family,
    is_valid,
    positive_shapes,
    shape_names,
    valid_shapes,
)
from lwaccessor.models.distributions.standardized import Standardized
from lwaccessor.models.fields import stderr_name
from lwaccessor.models.other_bases.curvature import Point, standard_errors
from lwaccessor.models.paper.alpha import CUSP_ALPHA
from lwaccessor.models.paper.model import SHAPES, LambertModel
from lwaccessor.models.paper.transformation import exponent, unwarp, warp

ShowProgress = Callable[[float], None]

_INFEASIBLE = 1e10
_LOG_SIGMA_BOUNDS = (-14.0, 700.0)
_LOG_ALPHA_BOUNDS = (math.log(LEAST_ALPHA), math.log(MAX_ALPHA))
_LOG_SHAPE_BOUNDS = (-7.0, 16.0)
_LEAST_MARGIN = 1e-9
_START_SAMPLE = 200
# A search that presses on a limit comes to rest up to this far beyond it.
_BEYOND = 0.01
_USUAL_EVALUATIONS = 200


class FamilyLikelihood:
    """A likelihood in coordinates that suit an optimiser.

    The data is standardized first, so no result depends on its unit. Scale and tail
    parameters are searched relative to the base's own ``scale``, since its standard
    deviation blows up where its variance ceases to exist. For a bounded base, the room
    left beyond the least and the greatest value takes the place of mu and sigma.
    """

    def __init__(self, y: Floats, model: LambertModel, show_progress: ShowProgress) -> None:
        self.model = model
        self._show_progress = show_progress
        self._evaluations = 0
        self.family: Family = model.family
        self.shapes = base_names(self.family)
        self.plain_shapes = valid_shapes(self.family, model.fixed)
        typical = Frozen(self.family, self.plain_shapes)
        self.scale_only = is_scale_family(typical)
        centered = False if self.scale_only else None
        self.standard = lru_cache(maxsize=16)(
            lambda *shapes: ScipyInput.of(Frozen(self.family, shapes), centered)
        )
        if self.scale_only:
            _check_positive(y, self.family, model.fixed)
        self.center = 0.0 if self.scale_only else float(np.median(y))
        spread = np.abs(y - self.center)
        self.unit = float(np.median(spread[spread > 0]))
        self.y = (y - self.center) / self.unit
        self.held = self.standardized(model.held) | ({"mu": 0.0} if self.scale_only else {})
        self.free = [name for name in model.names if name not in self.held]
        self.by_margins = bool(np.isfinite(typical.support()).all()) and model.kind != "s"
        self.by_margins &= {"mu", "sigma"} <= set(self.free)
        self.logged = {"alpha", *positive_shapes(self.family)}
        self.logged |= set() if self.by_margins else {"sigma"}

    def standardized(self, params: Point) -> Point:
        """Express mu and sigma, where given, in the units of the standardized data."""
        shifts = {"mu": self.center, "sigma": 0.0}
        return {
            n: (v - shifts[n]) / self.unit if n in shifts else v for n, v in params.items()
        }

    def bounds(self, name: str) -> tuple[float, float]:
        """Return the bounds of a coordinate."""
        if name in ("mu", "sigma") and self.by_margins:
            return _LEAST_MARGIN, math.inf
        if name in self.logged:
            special = {"sigma": _LOG_SIGMA_BOUNDS, "alpha": _LOG_ALPHA_BOUNDS}
            return special.get(name, _LOG_SHAPE_BOUNDS)
        # The upper limits are on the reported parameters, and `limited` keeps to them.
        lower = {shape.name: shape.lower for shape in SHAPES[self.model.kind]}
        return lower.get(name, -math.inf), math.inf

    def _input(self, params: Point) -> ScipyInput:
        return self.standard(*(params[name] for name in self.shapes))

    def _stretches(self, params: Point) -> Point:
        """Return the factors from the searched parameters to the reported ones."""
        ratio = self._input(params).scale
        power = float(exponent(params))
        factors = {"sigma": ratio} | dict.fromkeys(self.model.shape_names, ratio**power)
        return {name: factor for name, factor in factors.items() if name in self.free}

    def limited(self, params: Point) -> float:
        """Bring a delta or gamma within its limit, and return how far beyond it lay."""
        excess = 0.0
        for name in self.model.shape_names if self.model.kind != "s" else ():
            if name in self.free and params[name] > MAX_DELTA:
                excess += math.log(params[name] / MAX_DELTA)
                params[name] = MAX_DELTA
        if self.model.kind == "s":
            gamma = params["gamma"]
            extreme = self.y.min() if gamma > 0 else self.y.max()
            depth = gamma * (extreme - params["mu"]) / params["sigma"] / SUPPORT_END
            if depth > 1:
                excess = math.log(depth)
                if "gamma" in self.free:
                    params["gamma"] /= depth
                elif "sigma" in self.free:
                    params["sigma"] *= depth
                elif "mu" in self.free:
                    params["mu"] = extreme - SUPPORT_END * params["sigma"] / gamma
        return excess

    def params(self, vector: Floats) -> tuple[Point, float] | None:
        """Return the parameters at a point, if valid, and how far they were limited."""
        searched = dict(zip(self.free, vector.tolist(), strict=True))
        params = self.held | {
            name: math.exp(v) if name in self.logged else v for name, v in searched.items()
        }
        if not is_valid(self.family, [params[name] for name in self.shapes]):
            return None
        for name, factor in self._stretches(params).items():
            params[name] *= factor
        excess = self.limited(params) if params["sigma"] > 0 else 0.0
        if self.by_margins:
            low = self.y.min() - searched["mu"]
            high = self.y.max() + searched["sigma"]
            first, last = warp(self._input(params).support(), params)
            params["sigma"] = (high - low) / (last - first)
            params["mu"] = low - params["sigma"] * first
        if params["sigma"] > 0:
            return (params, excess)
        return None

    def vector(self, params: Point) -> Floats:
        """Return the point of the search nearest to some parameters."""
        stretches = self._stretches(params)
        searched = {name: params[name] / stretches.get(name, 1.0) for name in self.free}
        searched |= {"mu": 0.01, "sigma": 0.01} if self.by_margins else {}
        for name in searched.keys() & self.logged:
            searched[name] = math.log(searched[name])
        return np.array([np.clip(v, *self.bounds(name)) for name, v in searched.items()])

    def loglik(self, params: Point, of_input: bool = False) -> float:
        """Return the log-likelihood of the standardized data, or its input part."""
        shapes = [params[name] for name in self.shapes]
        if params["sigma"] <= 0 or not is_valid(self.family, shapes):
            return -math.inf
        source = self._input(params)
        z = (self.y - params["mu"]) / params["sigma"]
        if of_input:
            logs = source.logpdf(unwarp(z, params)[0])
        else:
            logs = Standardized(source, params).logpdf(z)
        return float(logs.sum() - z.size * math.log(params["sigma"]))

    def cost(self, vector: Floats) -> float:
        """Return what the optimisers minimize."""
        # The search's length is not known ahead, so the share done only nears 1.
        self._evaluations += 1
        self._show_progress(self._evaluations / (self._evaluations + _USUAL_EVALUATIONS))
        if (found := self.params(vector)) is None:
            return _INFEASIBLE
        # Beyond a limit the likelihood is flat, so a gentle slope leads back to it.
        params, excess = found
        loglik = self.loglik(params) / self.y.size - 1e-3 * max(excess - _BEYOND, 0) ** 2
        if math.isfinite(loglik):
            return min(-loglik, _INFEASIBLE)
        return _INFEASIBLE

    def _rough_fit(self, u: Floats, held: Point) -> Sequence[float]:
        """Return the base's shapes, loc and scale: by quartiles where that will do."""
        if self.shapes or np.isfinite(self.family.support()).any():
            return self.family.fit(u, **held)
        ours = np.quantile(u, [0.25, 0.75])
        theirs = self.family.ppf([0.25, 0.75])
        scale = float(np.ptp(ours) / np.ptp(theirs)) or float(np.std(u))
        return ours.mean() - scale * theirs.mean(), scale

    def starts(self, gaussian: Point) -> Iterator[Point]:
        """Yield starts: the base's own fit, after removing more or less of the tails."""
        names = self.model.shape_names
        has_alpha = "alpha" in self.model.names
        alpha = {"alpha": self.held.get("alpha", 1.0)} if has_alpha else {}
        gaussian = self.standardized(gaussian) | alpha
        if not self.scale_only:
            yield gaussian | dict(zip(self.shapes, self.plain_shapes, strict=True))
        frame = {"mu": 0.0, "sigma": 1.5} | alpha
        sizes = (0.0, 0.02) if self.model.kind == "s" else (0.0, 0.1, 1.0)
        trials = [frame | dict.fromkeys(names, size) for size in sizes]
        trials += [] if self.scale_only else [gaussian]
        ranks = np.linspace(0, self.y.size - 1, min(self.y.size, _START_SAMPLE))
        sample = np.sort(self.y)[ranks.astype(int)]
        held = {f"f{k}": self.held[n] for k, n in enumerate(self.shapes) if n in self.held}
        held |= {"floc": 0.0} if self.scale_only else {}
        for trial in trials:
            u = unwarp((sample - trial["mu"]) / trial["sigma"], trial)[0]
            # SciPy's own fit may give up, and another trial then serves.
            with contextlib.suppress(ValueError, RuntimeError):
                *shapes, loc, scale = self._rough_fit(u, held)
                standard = self.standard(*shapes)
                ratio = scale * standard.scale
                power = float(exponent(trial))
                yield trial | {
                    "mu": trial["mu"] + trial["sigma"] * (loc + scale * standard.center),
                    "sigma": trial["sigma"] * ratio,
                    **{name: trial[name] * ratio**power for name in names},
                    **dict(zip(self.shapes, shapes, strict=True)),
                }


def _check_positive(y: Floats, family: Family, fixed: Mapping[str, float]) -> None:
    # With a free shape, the density at 0 is 0 or infinite.
    zero_allowed = not shape_names(family)
    if y.min() < 0 or (y.min() == 0 and not zero_allowed):
        raise ValueError(
            f"the data holds {y.min():g}, outside the support of base={family.name}, "
            f"which takes values {'from 0 up' if zero_allowed else 'above 0'}"
        )
    if fixed.get("mu", 0) != 0:
        raise ValueError(f"base={family.name} is only scaled, so fixed['mu'] must be 0")


def _climb(
    likelihood: FamilyLikelihood, vector: Floats, bounds: list[tuple[float, float]]
) -> tuple[Any, bool]:
    """Run L-BFGS, and tell whether it ended where the likelihood is level."""
    # Without shapes it needs few steps, unless it is stuck on a corner.
    budget = (200 if likelihood.shapes else 16) * (len(vector) + 1)
    options = {"ftol": 1e-12, "gtol": 1e-6, "maxfun": budget, "maxls": 8}
    found = scipy.optimize.minimize(
        likelihood.cost, vector, method="L-BFGS-B", bounds=bounds, options=options
    )
    lower, upper = np.transpose(bounds)
    slope = np.abs(np.clip(found.x - found.jac, lower, upper) - found.x).max()
    return found, bool(slope < 1e-5 and found.fun < _INFEASIBLE)


def _maximize(likelihood: FamilyLikelihood, gaussian: Point) -> tuple[Floats, bool]:
    starts = likelihood.starts(gaussian)
    vectors = [likelihood.vector(start | likelihood.held) for start in starts]
    if not likelihood.free or not vectors:
        return np.empty(0), not likelihood.free
    bounds = [likelihood.bounds(name) for name in likelihood.free]
    first, *others = sorted(vectors, key=likelihood.cost)
    best, is_level = _climb(likelihood, first, bounds)
    # A second maximum takes few values, or shapes that compete with the tails.
    is_small = likelihood.y.size < _START_SAMPLE
    if others and (is_small or (likelihood.shapes and not is_level)):
        second, second_is_level = _climb(likelihood, others[0], bounds)
        if second.fun < best.fun:
            best, is_level = second, second_is_level
    if is_level:
        return best.x, True
    # A simplex finishes the job where the likelihood has corners or walls.
    for _ in range(8):
        _, upper = np.transpose(bounds)
        steps = np.diag(np.where(best.x + 1e-3 < upper, 1e-3, -1e-3))
        simplex = np.vstack([best.x, best.x + steps])
        rough = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-9}
        before = best.fun
        best = scipy.optimize.minimize(
            likelihood.cost, best.x, method="Nelder-Mead", bounds=bounds, options=rough
        )
        if before - best.fun < 1e-6:
            return best.x, best.fun < _INFEASIBLE
    return best.x, False


def fit_sample(
    y: Floats,
    model: LambertModel,
    gaussian: Point,
    with_errors: bool,
    show_progress: ShowProgress,
) -> Point:
    """Return the fields of one fit, given the sample's fit with Gaussian input."""
    likelihood = FamilyLikelihood(y, model, show_progress)
    with np.errstate(all="ignore"):
        vector, converged = _maximize(likelihood, gaussian)
        found = likelihood.params(vector) if converged else None
        if found is None:
            return {"status": FAILED}
        params = found[0]
        beyond = dict(found[0])
        for name in model.shape_names:
            beyond[name] *= 1 + 1e-5
        capped = likelihood.limited(beyond) > 0
        searched = dict(zip(likelihood.free, vector, strict=True))
        is_tiny = searched.get("sigma", 0) < _LOG_SIGMA_BOUNDS[0] + 2
        if is_tiny and not likelihood.by_margins:
            return {"status": TIES}
        interior = [
            name
            for name, value in searched.items()
            if likelihood.bounds(name)[0] + 1e-7 < value < likelihood.bounds(name)[1] - 1e-7
            and not (capped and name in model.shape_names)
        ]
        if params.get("alpha", 1.0) < CUSP_ALPHA and "mu" in interior:
            interior.remove("mu")
        errors = standard_errors(likelihood.loglik, params, interior) if with_errors else {}
        rescaling = y.size * math.log(likelihood.unit)
        fields = {
            "loglik": likelihood.loglik(params) - rescaling,
            "loglik_input": likelihood.loglik(params, of_input=True) - rescaling,
        }
    units = {"mu": likelihood.unit, "sigma": likelihood.unit}
    fields |= {name: value * units.get(name, 1) for name, value in params.items()}
    units |= {stderr_name(name): unit for name, unit in units.items()}
    fields |= {name: value * units.get(name, 1) for name, value in errors.items()}
    fields["mu"] += likelihood.center
    return fields | dict(model.fixed) | {"status": CAPPED if capped else OK}

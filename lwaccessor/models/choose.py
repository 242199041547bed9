"""The one place that turns a call's keywords, or a table's names, into a model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import scipy

from lwaccessor.engine.arguments import check_flag, checked_min_count, finite_number, one_of
from lwaccessor.kernels.garch.search import MAX_PERSISTENCE
from lwaccessor.messages import report
from lwaccessor.models.base import ParametricModel, check_held, held_values
from lwaccessor.models.box_cox.power import Power
from lwaccessor.models.box_cox.shift import Shift
from lwaccessor.models.distributions.inputs import Family
from lwaccessor.models.garch.model import GarchModel
from lwaccessor.models.other_bases.family import AnyFamily
from lwaccessor.models.other_bases.student import Student
from lwaccessor.models.paper.alpha import Alpha
from lwaccessor.models.paper.model import SHAPES, Kind, LambertModel, Method
from lwaccessor.models.paper.skew import Skew
from lwaccessor.models.paper.tukey import Tukey

DEFAULT_MODEL = Tukey()
_WITH_TAILS = (Tukey, Alpha, Power, Shift, GarchModel)
_TABLE_MODELS: list[ParametricModel] = [
    *(model(kind) for kind in ("h", "hh") for model in _WITH_TAILS),
    Skew(),
]
# Every parameter that a stored table can have.
PARAMETERS = {p.name: p for model in _TABLE_MODELS for p in model.parameters}
# The sets of names by which a table says how to transform.
SCHEMAS = {model.names: model for model in _TABLE_MODELS} | {
    (*Tukey(kind).names, one.name): Power(kind)
    for kind in ("h", "hh")
    for one in Power.extra
}
SCHEMAS |= {(*Tukey(kind).names, "power", "origin"): Shift(kind) for kind in ("h", "hh")}
# The fields that are in the data's own unit.
IN_THE_UNIT = {"mu", "sigma", "sigma_start", "origin"}


def from_names(names: Collection[str]) -> ParametricModel | None:
    """Return the widest model whose names are all there, unless another could be meant."""
    fitting = [schema for schema in SCHEMAS if set(names) >= set(schema)]
    best = max(fitting, key=len, default=())
    if best and all(set(one) <= set(best) for one in fitting):
        return SCHEMAS[best]
    return None


def lambert_from_names(names: Collection[str]) -> LambertModel:
    """Do `from_names` for a method that knows no order of time."""
    model = from_names(names)
    if not isinstance(model, LambertModel):
        raise ValueError("params is of a GARCH model; apply it through .lambertw.garch()")
    return model


def garch_from_names(names: Collection[str]) -> GarchModel:
    """Do `from_names` for the methods of ``garch()``."""
    model = from_names(names)
    if not isinstance(model, GarchModel):
        raise ValueError("params is not of a GARCH model; apply it without garch()")
    return model


def from_options(
    kind: Kind = "h",
    method: Method = "mle",
    fixed: Mapping[str, float] | None = None,
    base: "Family | str | None" = None,
    kurtosis: float = 3,
    skewness: float = 0,
    alpha: float | None = 1,
    power: float | None = 1,
    shift: bool = False,
    min_count: int | None = None,
) -> LambertModel:
    """Return the model that a user's keywords ask for."""
    if isinstance(kind, str) and kind.lower().startswith(("rank", "quantile")):
        raise ValueError(
            f"kind must be 'h', 'hh', 's' or 'auto', not {kind!r}; for rank-Gaussian "
            "scores use scipy.stats.norm.ppf((data.rank() - 0.5) / data.count()), as the "
            'manual\'s page "Many columns at once" shows'
        )
    one_of("kind", kind, (*SHAPES, "auto"))
    one_of("method", method, ("mle", "igmm"))
    held = held_values(fixed)
    auto = kind == "auto"
    check_flag("shift", shift)
    if shift and not auto:
        raise ValueError(f"shift=True needs kind='auto', not kind={kind!r}")
    if shift and (estimated := [n.name for n in Shift.extra if n.name in held]):
        raise ValueError(f"shift=True estimates {estimated[0]}, so fixed cannot hold it")
    if auto and power not in (1, None):
        raise ValueError(f"kind='auto' estimates power; to hold it at {power} take 'hh'")
    alpha = held.pop("alpha", alpha)
    power = held.pop("power", None if auto else power)
    alpha = None if alpha is None else finite_number("alpha", alpha)
    power = None if power is None else finite_number("power", power)
    targets = finite_number("kurtosis", kurtosis), finite_number("skewness", skewness)
    family = _checked_base(base)
    options = ("hh" if auto else kind, method, held, *targets)
    model: LambertModel
    if power != 1:
        others = {
            "kind='s'": kind == "s",
            "method='igmm'": method == "igmm",
            "base=": family is not None,
            "alpha=": alpha != 1,
        }
        _check_power(power, held, "kind='auto'" if auto else "power", others)
        model = (Shift if shift else Power)(*options, power, auto)
    elif alpha != 1:
        if alpha is not None and alpha <= 0:
            raise ValueError(f"alpha must be above 0, or None, not {alpha}")
        if kind == "s":
            raise ValueError("alpha applies to kind='h' and 'hh', not to kind='s'")
        model = Alpha(*options, alpha)
    else:
        model = (Skew if kind == "s" else Tukey)(*options)
    if method == "igmm" and (family is not None or alpha != 1):
        raise ValueError("base and alpha apply to method='mle', not to 'igmm'")
    if family is not None:
        model = _on_family(model, family)
    check_held(held, model, kind)
    _check_targets(model)
    if min_count is None:
        return model
    return replace(model, min_count=checked_min_count(min_count))


def from_call(options: Mapping[str, Any]) -> LambertModel:
    """Do `from_options`, at no cost for a call with none."""
    if options:
        return from_options(**options)
    return DEFAULT_MODEL


def garch_from_options(
    kind: str, fixed: Mapping[str, float] | None, window: int | None, refit: int
) -> GarchModel:
    """Return the GARCH model that a user's keywords ask for."""
    one_of("kind", kind, ("hh", "h"))
    model = GarchModel(kind, held := held_values(fixed), window, refit)
    check_held(held, model, kind)
    shocks = held.get("shock_down", 0) + held.get("shock_up", 0)
    if held.get("memory", 0) + shocks / 2 > MAX_PERSISTENCE:
        raise ValueError("fixed must keep memory + (shock_down + shock_up) / 2 below 1")
    if 0 in (held.get("omega"), held.get("sigma_start")):
        raise ValueError("fixed omega and sigma_start must be above 0")
    return model


def check_agreement(
    options: Mapping[str, Any], model: LambertModel, names: Sequence[str]
) -> None:
    """Check that the keywords of a call that fits nothing agree with its table's names."""
    if held_values(options.get("fixed")):
        raise ValueError("fixed has no effect with params=, since nothing is fitted")
    if model.min_count:
        raise ValueError("min_count has no effect with params=, since nothing is fitted")
    if isinstance(model, Power) and "power" not in names:
        raise ValueError("power or kind='auto' contradicts params, which holds no power")
    if isinstance(model, Shift) and "origin" not in names:
        report(
            "shift=True, but params has no 'origin', so it was applied with no shift.",
            "Keep that column, which dropna() removes, or leave shift=True out.",
        )
    if "kind" in options and model.shape_names[0] not in names:
        raise ValueError(
            f"kind={options['kind']!r} contradicts params, which holds {', '.join(names)}"
        )


def _on_family(model: LambertModel, family: Family) -> LambertModel:
    kind = model.kind
    held = model.fixed
    # The kernels' t has its own scale, in which a held sigma or delta would move with df.
    moving = "df" not in held and any(held.get(name) for name in model.names[1:])
    options = kind, model.method, held, model.kurtosis, model.skewness
    if type(family) is type(scipy.stats.t) and isinstance(model, Tukey) and not moving:
        return Student(*options)
    own = {name: value for name, value in held.items() if name in model.names}
    return AnyFamily(*options, base=family, gaussian=replace(model, fixed=own))


def _check_power(
    power: float | None, held: Mapping[str, float], asked: str, others: Mapping[str, bool]
) -> None:
    if clashes := [name for name, used in others.items() if used]:
        raise ValueError(f"{asked} cannot be combined with {' or '.join(clashes)}")
    if power is not None and power < 0:
        raise ValueError(f"power must be at least 0, or None, not {power}")
    if held.get("mu", 1) <= 0:
        raise ValueError("with power, fixed['mu'] must be above 0")


def _check_targets(model: LambertModel) -> None:
    kind = model.kind
    kurtosis = model.kurtosis
    skewness = model.skewness
    if model.method == "mle" and (kurtosis, skewness) != (3, 0):
        raise ValueError("kurtosis and skewness are targets of method='igmm' only")
    if kind == "h" and skewness != 0:
        raise ValueError("a skewness target needs kind='hh' or 's', not 'h'")
    if kind == "s" and kurtosis != 3:
        raise ValueError("a kurtosis target needs kind='h' or 'hh', not 's'")
    if kind != "s" and kurtosis <= 1 + skewness**2:
        raise ValueError(
            f"kurtosis must be above 1 + skewness**2, not {kurtosis} (a Gaussian's is 3)"
        )


def _checked_base(base: object) -> "Family | None":
    if base is None:
        return None
    from scipy import stats

    family = getattr(stats, base, None) if isinstance(base, str) else base
    if not isinstance(family, stats.rv_continuous):
        raise TypeError(
            "base must be a continuous SciPy family such as scipy.stats.t, with no "
            f"arguments (hold its shapes with fixed=), not {base!r}"
        )
    if type(family) is type(stats.norm):
        return None
    return family

"""The models, each described in the file that bears its name."""

from lwaccessor.kernels.models.alpha import ALPHA
from lwaccessor.kernels.models.interface import Estimator, Model, Parameter
from lwaccessor.kernels.models.power import POWER
from lwaccessor.kernels.models.skew import S
from lwaccessor.kernels.models.student import STUDENT
from lwaccessor.kernels.models.tukey import HH, H

__all__ = [
    "ALPHA",
    "KINDS",
    "PARAMETERS",
    "POWER",
    "SCHEMAS",
    "STUDENT",
    "VOLATILITY",
    "Estimator",
    "Model",
    "Parameter",
]

KINDS = {"h": H, "hh": HH, "s": S}
# What GARCH has in place of sigma.
VOLATILITY = ("omega", "shock_down", "shock_up", "memory", "sigma_start")
# Every parameter that a transformation can have, in the order of a table.
PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        Parameter("mu"),
        Parameter("sigma", 0.0),
        *(shape for model in KINDS.values() for shape in model.shapes),
        *ALPHA.shapes,
        *POWER.shapes,
        *(Parameter(name, 0.0) for name in VOLATILITY),
    )
}

# The sets of names by which a table says how to transform.
SCHEMAS = [
    ("mu", "sigma", *(shape.name for shape in model.shapes), *extra)
    for model in KINDS.values()
    for extra in (
        [()]
        if model is S
        else [(), ("alpha",), ("power",), ("zero_share",), ("power", "zero_share")]
    )
]

SCHEMAS += [("mu", *VOLATILITY, *(shape.name for shape in m.shapes)) for m in (H, HH)]

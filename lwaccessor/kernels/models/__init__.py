"""The models, each described in the file that bears its name."""

from lwaccessor.kernels.models.interface import Estimator, Model, Parameter
from lwaccessor.kernels.models.skew import S
from lwaccessor.kernels.models.tukey import HH, H

__all__ = ["KINDS", "PARAMETERS", "SCHEMAS", "Estimator", "Model", "Parameter"]

KINDS = {"h": H, "hh": HH, "s": S}
# Every parameter that a transformation can have, in the order of a table.
PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        Parameter("mu"),
        Parameter("sigma", 0.0),
        *(shape for model in KINDS.values() for shape in model.shapes),
        Parameter("alpha", 0.0, strict=True),
    )
}

# The sets of names by which a table says how to transform.
SCHEMAS = [
    ("mu", "sigma", *(shape.name for shape in model.shapes), *extra)
    for model in KINDS.values()
    for extra in ([()] if model is S else [(), ("alpha",)])
]

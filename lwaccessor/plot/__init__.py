"""``.lambertw.plot``. Matplotlib is imported only when something is drawn."""

from lwaccessor.accessors.verbs import Verbs
from lwaccessor.plot.methods import plots_of

__all__: list[str] = []

Verbs.plot = property(plots_of)

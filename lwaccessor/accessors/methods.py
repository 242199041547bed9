"""All the methods, which are written once for every host and every way of cutting data."""

import inspect

from lwaccessor.accessors.inference_methods import InferenceMethods
from lwaccessor.accessors.plots.methods import Plots, plots_class
from lwaccessor.accessors.signatures import publish
from lwaccessor.accessors.tail_methods import TailMethods
from lwaccessor.accessors.transform_methods import TransformMethods


class Methods(TransformMethods, TailMethods, InferenceMethods):
    """What ``.lambertw`` can do, on columns, groups, windows and grid cells alike."""

    @property
    def plot(self) -> Plots:
        """Pictures: call it, or one of its methods, such as ``qq`` or ``tail_index``."""
        return plots_class(self._scope)(self._call, self._dims)

    def __init_subclass__(cls) -> None:
        """Give each method the signature that it has on this host, with its axis or dim."""
        for name, method in inspect.getmembers(Methods, inspect.isfunction):
            if not name.startswith("_") and name not in vars(cls):
                setattr(cls, name, publish(method, cls._scope))

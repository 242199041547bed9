"""All the verbs, which are written once for every host and every way of cutting data."""

import inspect

from lwaccessor.accessors.inference_verbs import InferenceVerbs
from lwaccessor.accessors.plots.methods import Plots, plots_class
from lwaccessor.accessors.signatures import publish
from lwaccessor.accessors.tail_verbs import TailVerbs
from lwaccessor.accessors.transform_verbs import TransformVerbs


class Verbs(TransformVerbs, TailVerbs, InferenceVerbs):
    """What ``.lambertw`` can do, on columns, groups, windows and grid cells alike."""

    @property
    def plot(self) -> Plots:
        """Pictures: call it, or one of its methods, such as ``qq`` or ``tail_index``."""
        return plots_class(self._scope)(self._call, self._dims)

    def __init_subclass__(cls) -> None:
        """Give each verb the signature that it has on this host, with its axis or dim."""
        for name, verb in inspect.getmembers(Verbs, inspect.isfunction):
            if not name.startswith("_") and name not in vars(cls):
                setattr(cls, name, publish(verb, cls._scope))

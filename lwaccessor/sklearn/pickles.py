"""Pickles that name ``lwaccessor.sklearn`` alone, so that its modules are free to move."""

import importlib
from typing import Any, SupportsIndex

_HOME = "lwaccessor.sklearn"


def _blank(name: str) -> object:
    """Return an estimator with no state yet. Stored pickles call this by its name."""
    cls = getattr(importlib.import_module(_HOME), name)
    return cls.__new__(cls)


_blank.__module__ = _HOME


class PickledByName:
    """A base for the estimators. To set their ``__module__`` would hide their source."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if not type(self).__module__.startswith(_HOME):
            # A user's subclass.
            return super().__reduce_ex__(protocol)
        return _blank, (type(self).__name__,), self.__getstate__()

"""The names under which earlier pickles hold Tukey's distributions."""

from lwaccessor.models.distributions.tukey import _TukeyH, _TukeyHH, tukey_h, tukey_hh

__all__ = ["_TukeyH", "_TukeyHH", "tukey_h", "tukey_hh"]

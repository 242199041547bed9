"""Segments that a stored fit has no parameters for: served by another fit, or reported."""

from dataclasses import replace
from functools import partial

import numpy as np

from lwaccessor.engine.arrays import Floats
from lwaccessor.engine.transforms import Apply, Fault, Flags, Runs, Transformation

# Before the names of the other fit's parameters, which may be those of another model.
PREFIX = "fallback_"


def with_fallback(own: Transformation, other: Transformation) -> Transformation:
    """Return a transformation that applies `other` wherever `own` has no parameters."""
    names = (*own.names, *(PREFIX + name for name in other.names))
    return replace(own, apply=partial(_either, own.apply, other.apply), names=names)


def _either(own: Apply, other: Apply, runs: Runs, standardize: bool, out: Floats) -> Flags:
    lacks = np.isnan(runs.params["mu"])
    by_other: Apply = partial(_by_prefixed, other)
    return runs.split([(~lacks, own), (lacks, by_other)], standardize, out)


def _by_prefixed(apply: Apply, runs: Runs, standardize: bool, out: Floats) -> Flags:
    params = {
        name.removeprefix(PREFIX): values
        for name, values in runs.params.items()
        if name.startswith(PREFIX)
    }
    return apply(replace(runs, params=params), standardize, out)


def with_losses_flagged(how: Transformation, remedy: str) -> Transformation:
    """Return a transformation that reports the values which it has no parameters for."""
    fault = Fault("The stored fit has no parameters for {values}, which became NaN", remedy)
    return replace(how, apply=partial(_flagging_losses, how.apply, fault))


def _flagging_losses(
    apply: Apply, fault: Fault, runs: Runs, standardize: bool, out: Floats
) -> Flags:
    flags = apply(runs, standardize, out)
    lacks = np.isnan(runs.params["mu"]) & np.isnan(runs.params.get(PREFIX + "mu", np.nan))
    if not np.count_nonzero(lacks):
        return flags
    return flags | {fault: runs.each(lacks)}

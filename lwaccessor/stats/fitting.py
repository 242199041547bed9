"""Fit any model: on the kernels where they can, else sample by sample."""

from functools import partial

import numpy as np

from lwaccessor.engine import extensions, power
from lwaccessor.engine.batches import batches
from lwaccessor.engine.estimate import Detail, estimate, field_names, sample_moments
from lwaccessor.engine.segments import Fields, Segments
from lwaccessor.engine.sources import InMemory, Source
from lwaccessor.engine.specification import Specification
from lwaccessor.engine.threads import in_turn
from lwaccessor.engine.transforms import transform
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import CAPPED, FAILED, OK, TIES
from lwaccessor.stats.general_mle import Report, fit_sample


def in_memory(source: Source, what: str) -> InMemory:
    """Insist on data whose segments can each be held whole."""
    if not isinstance(source, InMemory):
        raise NotImplementedError(
            f"{what} is not offered for a column spread over Dask partitions; "
            "compute() the column first"
        )
    return source


def fit_model(source: Source, spec: Specification, detail: Detail) -> Fields:
    """Return the fields of each segment's fit."""
    if spec.has_power:
        return power.estimate(source, spec, detail)
    if spec.is_compiled:
        return (estimate if spec.is_gaussian else extensions.estimate)(source, spec, detail)
    return _fit_generally(
        in_memory(source, f"base={spec.base.name} with these options"), spec, detail
    )


def _fit_generally(source: InMemory, spec: Specification, detail: Detail) -> Fields:
    plain = estimate(source, spec.plain(), Detail.PARAMS)
    blank = np.full(plain["mu"].shape, np.nan)
    fields = {name: plain.get(name, blank).copy() for name in field_names(spec, detail)}
    if "alpha" in fields:
        fields["alpha"][np.isfinite(plain["mu"])] = 1.0
    if detail >= Detail.MOMENTS:
        fields |= sample_moments(source, "sample")
    wanted = np.isin(plain["status"], (OK, CAPPED, TIES))

    total = wanted.sum()
    # The optimisers hold the GIL, so threads would gain nothing.
    with in_turn(int(total)) as report:
        for done, batch in enumerate(batches(source, wanted, most=1)):
            y, where = batch.matrix()[0], batch.where
            gaussian = {name: plain[name][where].item() for name in spec.core_names}
            step = partial(_report_part, report, done, total)
            found = fit_sample(y, spec, gaussian, detail >= Detail.LIKELIHOOD, step)
            if found["status"] == FAILED:
                found |= dict.fromkeys(spec.names, np.nan)
            elif detail >= Detail.MOMENTS:
                found |= _gaussianized_moments(y, gaussian | found)
            for name in found.keys() & fields.keys():
                fields[name][where] = found[name]
    return fields


def _report_part(report: Report, done: int, total: int, share: float) -> None:
    report((done + share) / total)


def _gaussianized_moments(y: Floats, params: dict[str, float]) -> dict[str, float]:
    whole = Segments.whole(y.size)
    arrays = {name: np.full((1, 1), value) for name, value in params.items()}
    x, _ = transform(y[None], whole, arrays, back=False, standardize=False)
    moments = sample_moments(InMemory(x, whole), "gaussianized")
    return {name: value.item() for name, value in moments.items()}

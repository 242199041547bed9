"""Fit any model: on the kernels where they can, else sample by sample."""

from dataclasses import replace
from functools import partial

import numpy as np

from lwaccessor.engine.batches import batches
from lwaccessor.engine.estimate import Detail, estimate, field_names, sample_moments
from lwaccessor.engine.model import Model
from lwaccessor.engine.segments import Fields, Segments
from lwaccessor.engine.sources import InMemory, Source
from lwaccessor.engine.threads import in_turn
from lwaccessor.engine.transforms import transform
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.models import CAPPED, FAILED, OK, TIES
from lwaccessor.stats.general_mle import Report, fit_sample


def in_memory(source: Source, what: str) -> InMemory:
    """Insist on data whose segments can each be held whole."""
    if not isinstance(source, InMemory):
        raise NotImplementedError(
            f"{what} is not offered for a column spread over Dask partitions; "
            "compute() the column first"
        )
    return source


def fit_model(source: Source, model: Model, detail: Detail) -> Fields:
    """Return the fields of each segment's fit."""
    if model.is_compiled:
        return estimate(source, model, detail)
    return _fit_generally(in_memory(source, "base= or alpha="), model, detail)


def _fit_generally(source: InMemory, model: Model, detail: Detail) -> Fields:
    held = {name: model.fixed[name] for name in model.core_names if name in model.fixed}
    plain = estimate(
        source, replace(model, base=None, alpha=1.0, fixed=held), Detail.PARAMS
    )
    blank = np.full(plain["mu"].shape, np.nan)
    fields = {name: plain.get(name, blank).copy() for name in field_names(model, detail)}
    if "alpha" in fields:
        fields["alpha"][np.isfinite(plain["mu"])] = 1.0
    if detail >= Detail.MOMENTS:
        fields |= sample_moments(source, "sample")
    wanted = np.isin(plain["status"], (OK, CAPPED, TIES))

    total = wanted.sum()
    # The optimisers hold the GIL, so threads would gain nothing.
    with in_turn() as report:
        for done, batch in enumerate(batches(source, wanted, most=1)):
            y, where = batch.matrix()[0], batch.where
            gaussian = {name: plain[name][where].item() for name in model.core_names}
            step = partial(_report_part, report, done, total)
            found = fit_sample(y, model, gaussian, detail >= Detail.LIKELIHOOD, step)
            if found["status"] == FAILED:
                found |= dict.fromkeys(model.names, np.nan)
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

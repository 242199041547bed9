"""The figures behind the tail pictures, which are all those of ``tail_summary``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lwaccessor.accessors.plots.panels import Panels, parts_of
from lwaccessor.accessors.tails import TailRequest
from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.labels.parts import Part
from lwaccessor.labels.protocols import LabelledFields, View, flat_fields
from lwaccessor.messages import held_back, report
from lwaccessor.models.base import Legend
from lwaccessor.models.pareto.levels import QuantileLevels, TailLevels
from lwaccessor.plot import canvas, estimates, tails
from lwaccessor.plot.look import Drawn, Look
from lwaccessor.plot.tails import Curve, Tail

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IN_THE_PICTURE = "Pass a smaller top=, until the line follows the last dots."
# In windows of 250 days, a stock's index varies no more than that of its shuffled returns.
_SHORT_WINDOW = 1000
_POINTS = 48
_THRESHOLDS = 24
_FEWEST_EXCEEDANCES = 10
_QUANTILE = "quantile", "quantile_lower", "quantile_upper"
_SHAPE = "shape", "shape_lower", "shape_upper"
_INDEX = "tail_index", "tail_index_lower", "tail_index_upper"


def _fits(request: TailRequest, view: View) -> LabelledFields:
    return replace(request, is_eager=True).fits(view)


def _fitted(request: TailRequest, view: View) -> Fields:
    return flat_fields(_fits(request, view))


def _tails(request: TailRequest, parts: Sequence[Part], fields: Fields) -> list[Tail]:
    model = request.model
    names = "nobs", "exceedances", "threshold", "shape"
    figures = {name: fields[name] for name in names}
    figures["threshold"] = np.where(np.isnan(fields["shape"]), np.nan, fields["threshold"])
    return [
        Tail(
            side=model.side,
            extremes=model.extremes(part.source),
            are_peaks=model.selection.gap is not None,
            level=model.level,
            **{name: values[k] for name, values in figures.items()},
        )
        for k, part in enumerate(parts)
    ]


def _bands(points: Floats, fields: Fields) -> list[Curve]:
    """Return each fit's quantiles, at the points that its levels stand for."""
    rows = [fields[name] for name in _QUANTILE]
    return [Curve(points, *of_a_fit) for of_a_fit in zip(*rows, strict=True)]


def _curves(
    request: TailRequest, view: View, levels: TailLevels, points: Floats
) -> list[Curve]:
    # The fit at the user's own levels has given any warning.
    with held_back():
        request = replace(request, model=replace(request.model, levels=levels))
        return _bands(points, _fitted(request, view))


def _is_fitted(ax: "Axes", tail: Tail, is_alone: bool) -> bool:
    """Tell whether a tail was fitted, and if not say so in its place."""
    if not np.isnan(tail.threshold):
        return True
    canvas.draw_nothing(ax, f"no tail is fitted to these {tail.nobs:,.0f} values", is_alone)
    return False


def plot_shares(
    view: View, panels: Panels, requests: Sequence[TailRequest], look: Look
) -> Drawn:
    """Draw ``plot.tail()``, with a request for each side."""
    longest = max(len(part.values) for part in panels.parts)
    shares = np.geomspace(0.49, tails.LEAST_COUNT / max(longest, 1), _POINTS)
    found = []
    quantiles = []
    for request in requests:
        request = replace(request, model=replace(request.model, remedy=_IN_THE_PICTURE))
        found.append(_tails(request, panels.parts, _fitted(request, view)))
        side = request.model.side
        levels = QuantileLevels(side, tuple(1 - shares if side > 0 else shares))
        quantiles.append(_curves(request, view, levels, shares))

    samples = [panels.sample(k) for k in range(len(panels.parts))]
    own_tails = list(zip(*found, strict=True))
    from_median = not all(
        tails.has_own_axis(sample, own)
        for sample, own in zip(samples, own_tails, strict=True)
        if sample is not None
    )
    axes = look.panels(len(panels.parts))
    for k, ax, sample in panels.fitted(axes):
        own_quantiles = [of_side[k] for of_side in quantiles]
        tails.draw_shares(ax, sample, own_tails[k], own_quantiles, from_median, look)
    return look.finish_panels(axes, panels.titles)


def plot_return_levels(view: View, request: TailRequest, look: Look) -> Drawn:
    """Draw ``plot.return_level()``."""
    parts = parts_of(view)
    fields = _fitted(request, view)
    found = _tails(request, parts, fields)
    asked = request.model.levels
    periods = np.array(asked.values, float)
    years = fields["nobs"] / fields["per_year"]
    with np.errstate(all="ignore"):
        shortest = np.fmin.reduce(years / fields["exceedances"], initial=periods.min())
    longest = 2 * np.fmax.reduce(years, initial=periods.max())
    grid = np.geomspace(shortest, longest, _POINTS)
    curves = _curves(request, view, replace(asked, values=tuple(grid)), grid)

    axes = look.panels(len(parts))
    for k, (ax, marked) in enumerate(zip(axes, _bands(periods, fields), strict=True)):
        if _is_fitted(ax, found[k], len(axes) == 1):
            name = parts[k].quantity
            tails.draw_return_levels(ax, found[k], curves[k], marked, years[k], name, look)
    tails.scale_levels(axes)
    return look.finish_panels(axes, [part.title for part in parts])


def plot_thresholds(view: View, request: TailRequest, look: Look) -> Drawn:
    """Draw ``plot.threshold()``."""
    request = request.without_levels()
    parts = parts_of(view)
    fields = _fitted(request, view)
    found = _tails(request, parts, fields)
    longest = max(fields["nobs"].max(), 3 * _FEWEST_EXCEEDANCES)
    selection = request.model.selection
    kept = {name: one for name, one in request.by_fit.items() if name != "threshold"}
    scans = []
    for share in np.geomspace(_FEWEST_EXCEEDANCES / longest, 0.5, _THRESHOLDS):
        by_share = replace(selection, threshold=None, top=float(share))
        model = replace(request.model, selection=by_share)
        with held_back():
            scans.append(_fitted(replace(request, model=model, by_fit=kept), view))
    is_default = selection.threshold is None and selection.top is None
    is_default &= "threshold" not in request.by_fit

    axes = look.panels(len(parts))
    for k, ax in enumerate(axes):
        if _is_fitted(ax, found[k], len(axes) == 1):
            names = "exceedances", *_SHAPE
            rows = np.array([[scan[n][k] for n in names] for scan in (*scans, fields)])
            shapes = Curve(*np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0).T)
            tails.draw_thresholds(ax, found[k], shapes, is_default, look)
    return look.finish_panels(axes, [part.title or part.quantity for part in parts])


def plot_indices(view: View, request: TailRequest, look: Look) -> "Axes":
    """Draw ``plot.tail_index()``."""
    fits = _fits(request.without_levels(), view).with_keys_as_labels()
    title = "upper tail index" if request.model.side > 0 else "lower tail index"
    symbols = {"tail_index": "tail index"}
    legend = Legend(title, symbols, is_index=True, general_title="tail index")
    are_windows = view.arrangement.layout == "window"
    if are_windows and fits.flat("nobs").max(initial=0) < _SHORT_WINDOW:
        report(
            f"In windows of under {_SHORT_WINDOW:,} rows the tail index moves almost "
            "wholly by chance.",
            "Take a longer window, or follow delta with plot().",
        )
    bands = {"tail_index": estimates.band_of(fits, *_INDEX)}
    return estimates.draw(look, bands, view.arrangement, legend, request.model.level, fits)


def plot_quantiles(view: View, request: TailRequest, look: Look) -> "Axes":
    """Draw ``plot.quantile()``."""
    levels = request.model.levels
    if len(levels.values) > 1:
        raise ValueError(
            f"{levels.argument} must be one number; draw another on the same ax"
        )
    fits = _fits(request, view).at(0).with_keys_as_labels()
    name = levels.title
    legend = Legend(name, {"quantile": name}, has_unit=True, general_title="level")
    bands = {"quantile": estimates.band_of(fits, *_QUANTILE)}
    return estimates.draw(look, bands, view.arrangement, legend, request.model.level, fits)

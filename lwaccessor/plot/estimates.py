"""Pictures of many fits: in rows, over time, or on a map."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.kernels.layout import OK, STATUS_NAMES
from lwaccessor.labels.dates import as_dates
from lwaccessor.labels.matching import levels_of
from lwaccessor.labels.protocols import Arrangement, LabelledFields
from lwaccessor.models.base import Legend
from lwaccessor.plot import canvas, index_axis
from lwaccessor.plot.canvas import DATA, MOST_POINTS, PALETTE
from lwaccessor.plot.look import Look, turn_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Band(NamedTuple):
    """Estimates and the ends of their intervals, each labelled as the host labels fits."""

    estimate: Any
    lower: Any
    upper: Any
    # The number of each fit's status.
    status: Any


# By the name of the parameter.
Bands: TypeAlias = dict[str, Band]

_MOST_LABELS = 45
_LABEL_LETTERS = 44
# The bands of more lines than this would hide each other.
_MOST_BANDS = 2
_YEARS = range(1500, 2300)
_PARTS_OF_TIME = (
    *("year", "decade", "quarter", "month", "week", "day", "weekday", "hour"),
    *("dayofweek", "dayofyear"),
)


def _each_part(bands: Bands, function: Callable[[Any], Any]) -> Bands:
    return {name: Band(*map(function, band)) for name, band in bands.items()}


def _as_one(figure: Any) -> Any:
    return figure.to_dataarray().squeeze() if isinstance(figure, xr.Dataset) else figure


def band_of(fits: LabelledFields, estimate: str, lower: str, upper: str) -> Band:
    """Return three fields as a band. A stored table knows no status."""
    status = fits.flat("status") if "status" in fits.names else np.full(fits.size, OK)
    numbered = fits.assign(status_number=status.astype(float))
    return Band(*map(numbered.one, (estimate, lower, upper, "status_number")))


def _to_draw(figure: pd.Series, legend: Legend) -> np.ndarray:
    return index_axis.finite(figure) if legend.is_index else figure.to_numpy()


def _color(ax: "Axes", position: int, count: int) -> str:
    """Return the color of one of a picture's parts, after those of earlier pictures."""
    return PALETTE[(position + turn_on(ax) * count) % len(PALETTE)]


def _scale_values(ax: "Axes", which: str, legend: Legend) -> None:
    """Give values in the data's unit a log axis, where they span very much."""
    if legend.has_unit and canvas.is_wide(getattr(ax.dataLim, f"interval{which}")):
        ax.set(**{f"{which}scale": "log"})
        canvas.plain_log_ticks(getattr(ax, f"{which}axis"))


def _as_series(figure: Any, name: str) -> pd.Series:
    if np.ndim(figure) == 0:
        return pd.Series([float(figure)], [name])
    if isinstance(figure, xr.DataArray):
        return figure.to_series()
    if figure.ndim == 1:
        return figure
    return pd.concat(dict(figure.items())).droplevel([0] if figure.shape[1] == 1 else [])


def _are_times(labels: pd.Index) -> bool:
    if labels.nlevels > 1:
        return False
    if labels.dtype.kind in "iu":
        return bool(len(labels) and labels.min() in _YEARS and labels.max() in _YEARS)
    return labels.dtype.kind != "O" and as_dates(labels) is not None


def _has_order(labels: pd.Index) -> bool:
    """Tell whether labels have an order of their own, which a reader expects to see."""
    return any(
        getattr(level.dtype, "ordered", False)
        or isinstance(level, pd.IntervalIndex)
        or (level.dtype.kind in "iuf" and str(level.name).lower() in _PARTS_OF_TIME)
        or _are_times(level)
        or as_dates(level) is not None
        for level in levels_of(labels)
    )


def _row_order(bands: Bands, legend: Legend) -> np.ndarray:
    """Return the positions of the fits, from the bottom row to the top."""
    estimates = [band.estimate for band in bands.values()]
    labels = estimates[0].index
    if _has_order(labels):
        return np.asarray(labels.argsort())[::-1]
    weight = np.max(estimates, axis=0)
    if legend.is_index:
        # Among infinite indices, the heavier is the one whose interval reaches farther.
        weight = np.where(np.isinf(weight), -bands["tail_index"].lower, 1 / weight)
        weight = np.maximum(weight, -index_axis.INFINITY)
    return np.argsort(np.nan_to_num(weight, nan=-np.inf), kind="stable")


def _ring(
    ax: "Axes", x: np.ndarray, y: np.ndarray, status: np.ndarray, size: float = 10
) -> None:
    """Mark the estimates whose status is not ok, and name it in the legend."""
    is_marked = (status > OK) & pd.notna(x) & pd.notna(y)
    for number in np.unique(status[is_marked]).astype(int):
        label = f"status: {STATUS_NAMES[number]}"
        if label in ax.get_legend_handles_labels()[1]:
            label = ""
        own = is_marked & (status == number)
        style = {"mfc": "none", "mec": "black", "mew": 0.8, "ms": size, "clip_on": False}
        ax.plot(x[own], y[own], "osD^v"[number - 1], label=label, **style)


def _draw_rows(look: Look, bands: Bands, legend: Legend, axis_label: str) -> "Axes":
    """Draw each fit's estimate and interval in a row."""
    first = next(iter(bands.values())).estimate
    order = _row_order(bands, legend)
    labelled = len(order) <= _MOST_LABELS
    if not labelled:
        order = order[first.notna().to_numpy()[order]]
    labels = [canvas.shortened(label, _LABEL_LETTERS) for label in first.index[order]]
    longest = max(map(len, labels), default=0)
    inches = 5.6 + 0.075 * longest, 1.4 + 0.27 * len(order)
    ax = look.axes(*inches) if labelled else look.axes()
    earlier = [text.get_text() for text in ax.get_yticklabels()]
    if turn_on(ax) and sorted(earlier) == sorted(set(labels)) == sorted(labels):
        # The rows stay those of the picture that is there.
        order = order[[labels.index(label) for label in earlier]]
        labels = earlier
    ranks = np.unique(np.linspace(0, len(order) - 1, min(len(order), MOST_POINTS)).round())
    order = order[ranks.astype(int)]
    for k, (name, band) in enumerate(bands.items()):
        estimate, lower, upper, status = (_to_draw(part, legend)[order] for part in band)
        y = ranks + 1 + 0.3 * (k - (len(bands) - 1) / 2 - 0.5 * turn_on(ax)) * labelled
        size = 5 if labelled else 2
        marks = look.marks(
            **canvas.DOTS | {"ms": size, "alpha": 1},
            color=_color(ax, k, len(bands)),
            label=legend.symbols[name],
            clip_on=False,
            gid=legend.title,
        )
        color = marks["color"]
        width, opacity = (1.4, 0.6) if labelled else (0.5, 0.2)
        ax.hlines(y, lower, upper, color, lw=width, alpha=opacity)
        ax.plot(estimate, y, **marks)
        _ring(ax, estimate, y, status)
        if labelled and legend.is_index and (endless := upper == index_axis.INFINITY).any():
            ax.plot(upper[endless], y[endless], ">", color=color, ms=4, clip_on=False)
    if labelled:
        ax.set_yticks(ranks + 1, labels)
        ax.set_ylim(0.4, len(order) + 0.6)
        ax.grid(axis="y", alpha=0.2)
        for y in ranks[first.isna().to_numpy()[order]] + 1:
            where = ax.get_yaxis_transform()
            ax.text(0.02, y, "not fitted", transform=where, va="center", color=DATA)
    ax.set(xlabel=axis_label, ylabel="" if labelled else "rank")
    if legend.is_index:
        index_axis.use(ax, "x", bands["tail_index"].lower, bands["tail_index"].upper)
    _scale_values(ax, "x", legend)
    if len(ax.get_legend_handles_labels()[1]) > 1:
        canvas.legend_above(ax, columns=3)
    return ax


def _stamps(index: pd.Index) -> pd.Index:
    """Return the level of a group's labels that tells its rows apart best."""
    return max(levels_of(index), key=lambda level: level.nunique())


def _as_columns(figure: Any, along: Any) -> pd.DataFrame:
    """Return a column for each run of windows."""
    if isinstance(figure, xr.DataArray):
        others = [dim for dim in figure.dims if dim != along]
        if others:
            figure = figure.stack(_runs=others)
        return pd.DataFrame(figure.transpose(along, ...).to_pandas())
    frame = pd.DataFrame(figure)
    if not along:
        return frame
    keys = list(range(along))
    # Groups need not share their stamps, and may repeat them.
    runs = {
        key: rows.set_axis(_stamps(rows.index.droplevel(keys)))
        for key, rows in frame.groupby(level=keys, observed=True)
    }
    runs = {key: rows[~rows.index.duplicated(keep="last")] for key, rows in runs.items()}
    joined = pd.concat(runs, axis=1, sort=True)
    if frame.shape[1] == 1:
        return joined.droplevel(-1, axis=1)
    return joined


def _lines(frames: Bands, legend: Legend) -> dict[str, Band]:
    """Return a line for each parameter and series, or else their median, by its label."""
    first, *others = frames.values()
    if others and 1 < first.estimate.shape[1] <= len(PALETTE):
        # Two lines for each series could not be told apart.
        is_left = ~(first.estimate < others[0].estimate)
        parts = zip(first, others[0], strict=True)
        frames = {"": Band(*(left.where(is_left, right) for left, right in parts))}
    lines = {}
    for name, band in frames.items():
        symbol = [legend.symbols[name]] if len(frames) > 1 else []
        count = band.estimate.shape[1]
        if count > len(PALETTE):
            label = f"median of {count:,}, with the middle 80%"
            estimates = band.estimate.dropna(how="all")
            if legend.is_index:
                estimates = estimates.clip(upper=index_axis.INFINITY)
            spread = estimates.quantile([0.5, 0.1, 0.9], axis=1).T
            median = Band(spread[0.5], spread[0.1], spread[0.9], OK * spread[0.5])
            lines[", ".join([*symbol, label])] = median
            continue
        for k, label in enumerate(band.estimate.columns):
            named = [canvas.entry(label)] if count > 1 else []
            lines[", ".join(named + symbol)] = Band(*(part.iloc[:, k] for part in band))
    return lines


def _draw_over_time(
    look: Look, bands: Bands, along: Hashable, legend: Legend, axis_label: str
) -> "Axes":
    """Draw lines with bands. `along` is time's dimension, or the count of keys."""
    ax = look.axes(width=8)
    frames = _each_part(bands, partial(_as_columns, along=along))
    lines = _lines(frames, legend)
    series_count = next(iter(frames.values())).estimate.shape[1]
    is_summary = series_count > len(PALETTE)
    has_bands = len(lines) <= _MOST_BANDS
    drawn = []
    for k, (label, band) in enumerate(list(lines.items())[: len(PALETTE)]):
        x = canvas.positions(band.estimate.index)
        is_by_group = isinstance(along, int) and along
        rows = np.flatnonzero(band.estimate.notna()) if is_by_group else np.arange(len(x))
        rows = rows[:: max(1, len(rows) // (5 * MOST_POINTS))]
        middle, low, high, status = (_to_draw(part, legend)[rows] for part in band)
        marker = "o" if len(rows) <= _MOST_LABELS else ""
        color = _color(ax, k, len(lines))
        marks = look.marks(
            color=color, lw=1.2, marker=marker, ms=3.5, label=label, gid=legend.title
        )
        if has_bands:
            ax.fill_between(x[rows], low, high, color=marks["color"], alpha=0.18, lw=0)
        ax.plot(x[rows], middle, **marks)
        _ring(ax, x[rows], middle, status, 8 if marker else 2)
        drawn.append(x[rows][np.isfinite(middle)])
    _draw_landmarks(ax, legend)
    if legend.is_index:
        ends = [band[:3] if has_bands else [band.estimate] * 3 for band in lines.values()]
        _, lowers, uppers = zip(*ends, strict=True)
        index_axis.use(ax, "y", np.concatenate(lowers), np.concatenate(uppers))
    # The rows before the first full window would only leave the plot half empty.
    if len(times := np.unique(np.concatenate(drawn))) > _MOST_LABELS:
        ax.set_xlim(times[0], times[-1])
    if is_summary or not has_bands:
        axis_label = legend.title
    if len(frames) > 1 and 1 < series_count <= len(PALETTE):
        axis_label = f"heavier {axis_label}"
    ax.set_ylabel(axis_label)
    canvas.tidy_dates(ax, x)
    if x.dtype.kind != "M":
        ax.set_xlabel(canvas.literal(band.estimate.index.name or "row"))
    _scale_values(ax, "y", legend)
    if ax.get_legend_handles_labels()[1]:
        canvas.legend_above(ax, columns=2 if is_summary else 4)
    return ax


def _draw_landmarks(ax: "Axes", legend: Legend) -> None:
    if not legend.landmarks:
        return
    # More than one line above the estimates would only squeeze them.
    top = ax.get_ylim()[1]
    near = {value: text for value, text in legend.landmarks.items() if value - 0.25 < top}
    for value, text in near.items():
        ax.axhline(value, color=DATA, lw=0.8, ls=":")
        where = ax.get_yaxis_transform()
        text = text.replace(" m", "\nm")
        ax.text(1.005, value, text, transform=where, va="center", color=DATA)
    ax.set_ylim(0, max(top, 1.1 * max(near, default=0)))


def _draw_map(look: Look, bands: Bands, legend: Legend) -> "Axes":
    """Draw a grid's estimates: for two deltas, the greater."""
    from matplotlib.collections import QuadMesh

    estimates = [band.estimate for band in bands.values()]
    shown = np.maximum(estimates[0], estimates[-1])
    if shown.ndim > 2:
        raise ValueError(
            f"a map needs two dimensions; select or fit along one of {shown.dims}"
        )
    label = legend.title + (", heavier tail" if len(bands) > 1 else "")
    ax = look.axes(width=6.5, height=4.5)
    ticks = {
        d: shown[d].to_numpy() for d in shown.dims if shown[d].dtype.kind not in "Mfiu"
    }
    colors: dict[str, object] = {"cmap": "viridis", "vmin": 0}
    if legend.signed or legend.has_unit:
        colors = {}
    if legend.is_index:
        shown = shown.clip(max=index_axis.INFINITY)
        colors = {"cmap": "viridis_r", "vmin": 0, "vmax": index_axis.LIGHT}
    shown.drop_vars(list(ticks)).plot.pcolormesh(
        ax=ax, robust=True, cbar_kwargs={"label": label}, **colors | look.marks(QuadMesh)
    )
    status = next(iter(bands.values())).status.drop_vars(list(ticks))
    y, x = (status[dim].broadcast_like(status).to_numpy() for dim in status.dims)
    _ring(ax, x, y, np.where(shown.notnull(), status, OK), 4)
    if ax.get_legend_handles_labels()[1]:
        canvas.legend_above(ax, columns=3)
    for dim, axis in zip(shown.dims, (ax.yaxis, ax.xaxis), strict=True):
        if dim not in ticks and shown[dim].dtype.kind in "iu" and shown.sizes[dim] <= 12:
            axis.set_ticks(shown[dim].to_numpy())
        if dim in ticks and len(ticks[dim]) <= _MOST_LABELS:
            axis.set_ticks(range(len(ticks[dim])), [canvas.literal(v) for v in ticks[dim]])
    return ax


def _time_axis(shown: Any, arrangement: Arrangement) -> Hashable:
    """Return what `_draw_over_time` takes as `along`, or None if time does not pass."""
    if arrangement.layout == "window":
        return arrangement.window_axis
    # A fit for each day, across the columns or cells, also runs through time.
    if arrangement.layout != "group" and np.ndim(shown) != 1:
        return None
    if isinstance(shown, xr.DataArray):
        timed = [dim for dim in shown.dims if _are_times(shown[dim].to_index())]
        return timed[0] if timed else None
    labels = shown.index
    is_by_row = arrangement.layout == "group" or arrangement.across
    if is_by_row and _are_times(labels.get_level_values(-1)):
        return int(labels.nlevels - 1)
    return None


def _in_time_order(figure: Any, along: Hashable) -> Any:
    if isinstance(figure, xr.DataArray):
        return figure.sortby(along)
    return figure.sort_index()


def _tell_apart(ax: "Axes", legend: Legend) -> None:
    """Where two calls drew different figures, name each in a legend and not on the axis."""
    lines = [line for line in ax.lines if line.get_gid()]
    titles = {line.get_gid() for line in lines}
    if len(titles) < 2 or not legend.general_title:
        return
    for line in lines:
        title, label = line.get_gid(), line.get_label()
        # Matplotlib's own labels begin with an underscore.
        if label.startswith("_") or label in title:
            line.set_label(title)
        elif not label.endswith(title):
            line.set_label(f"{label}, {title}")
    for axis in (ax.xaxis, ax.yaxis):
        text = axis.get_label_text()
        axis.set_label_text(text.replace(legend.title, legend.general_title))
    canvas.legend_above(ax, columns=2)


def draw(
    look: Look,
    bands: Bands,
    arrangement: Arrangement,
    legend: Legend,
    level: float,
    fits: LabelledFields,
) -> "Axes":
    """Draw the picture that suits the fits."""
    bands = _each_part(bands, _as_one)
    axis_label = legend.title
    if any(np.isfinite(np.asarray(band.lower)).any() for band in bands.values()):
        axis_label += f", with {100 * level:g}% interval"
    shown = next(iter(bands.values())).estimate
    title = fits.quantity
    if (along := _time_axis(shown, arrangement)) is not None:
        if arrangement.layout != "window":
            bands = _each_part(bands, partial(_in_time_order, along=along))
        ax = _draw_over_time(look, bands, along, legend, axis_label)
    elif isinstance(shown, xr.DataArray) and shown.ndim > 1:
        ax = _draw_map(look, bands, legend)
    else:
        rows = _each_part(bands, partial(_as_series, name=title))
        ax = _draw_rows(look, rows, legend, axis_label)
    _tell_apart(ax, legend)
    return look.finish(ax, title if np.ndim(shown) else "")

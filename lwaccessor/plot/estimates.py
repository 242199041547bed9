"""Pictures of many fits: sorted, over time, or on a map."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.models.base import Legend
from lwaccessor.plot import canvas
from lwaccessor.plot.canvas import DATA, MOST_POINTS, PALETTE, NewAxes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For each shape parameter: its estimate, and its lower and upper bound.
Bands = dict[str, tuple[Any, ...]]

_MOST_LABELS = 45


def _axis_label(bands: Bands, legend: Legend) -> str:
    has_errors = any(np.isfinite(np.asarray(lower)).any() for _, lower, _ in bands.values())
    return legend.title + (", with 95% interval" if has_errors else "")


def _as_series(figure: Any) -> pd.Series:
    if isinstance(figure, xr.DataArray):
        return figure.to_series()
    if figure.ndim == 1:
        return figure
    return pd.concat(dict(figure.items())).droplevel([0] if figure.shape[1] == 1 else [])


def draw_sorted(new_axes: NewAxes, bands: Bands, legend: Legend) -> "Axes":
    """Draw each fit's estimate and interval, sorted."""
    series = {name: [_as_series(part) for part in band] for name, band in bands.items()}
    heaviest = np.max([band[0].to_numpy() for band in series.values()], axis=0)
    order = np.argsort(heaviest, kind="stable")[: np.count_nonzero(~np.isnan(heaviest))]
    labelled = len(order) <= _MOST_LABELS
    ax = new_axes(height=1.2 + 0.25 * len(order) if labelled else 4.5)
    ranks = np.unique(np.linspace(0, len(order) - 1, min(len(order), MOST_POINTS)).round())
    order = order[ranks.astype(int)]
    for k, (name, band) in enumerate(series.items()):
        estimate, lower, upper = (part.to_numpy()[order] for part in band)
        y = ranks + 1 + 0.3 * (k - (len(series) - 1) / 2) * labelled
        ax.hlines(
            y,
            lower,
            upper,
            PALETTE[k],
            lw=1.2 if labelled else 0.5,
            alpha=0.6 if labelled else 0.2,
        )
        ax.plot(
            estimate,
            y,
            "o",
            color=PALETTE[k],
            ms=5 if labelled else 2,
            mew=0,
            label=legend.symbols[name],
        )
    if labelled:
        ax.set_yticks(ranks + 1, [canvas.literal(label) for label in band[0].index[order]])
        ax.grid(axis="y", alpha=0.2)
    ax.set(xlabel=_axis_label(bands, legend), ylabel="" if labelled else "rank")
    if len(series) > 1:
        canvas.legend(ax, loc="lower right")
    return ax


def _stamps(index: pd.Index) -> pd.Index:
    """Return the level of a group's labels that tells its rows apart best."""
    levels = (index.get_level_values(k) for k in range(index.nlevels))
    return max(levels, key=lambda level: level.nunique())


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
    joined = pd.concat(
        {k: v[~v.index.duplicated(keep="last")] for k, v in runs.items()}, axis=1, sort=True
    )
    if frame.shape[1] == 1:
        return joined.droplevel(-1, axis=1)
    return joined


def draw_over_time(
    new_axes: NewAxes, bands: Bands, along: Hashable, legend: Legend
) -> "Axes":
    """Draw the estimates of windows. `along` is their dimension, or their count of keys."""
    ax = new_axes(width=8)
    frames = {
        name: [_as_columns(part, along) for part in band] for name, band in bands.items()
    }
    first = next(iter(frames.values()))[0]
    crowded = first.shape[1] * len(frames) > len(PALETTE)
    lines = {}
    curves = []
    for name, (estimate, lower, upper) in frames.items():
        symbol = [legend.symbols[name]] if len(frames) > 1 else []
        if crowded:
            label = f"median of {estimate.shape[1]:,}, with the middle 80%"
            spread = estimate.dropna(how="all").quantile([0.5, 0.1, 0.9], axis=1).T
            lines[", ".join([*symbol, label])] = [spread[q] for q in spread]
            continue
        for k, label in enumerate(estimate.columns):
            named = [canvas.literal(label)] if estimate.shape[1] > 1 else []
            lines[", ".join(named + symbol)] = [
                f.iloc[:, k] for f in (estimate, lower, upper)
            ]
    for (label, band), color in zip(lines.items(), PALETTE, strict=False):
        x = canvas.positions(band[0].index)
        if isinstance(along, int) and along:
            rows = np.flatnonzero(band[0].notna())
        else:
            rows = np.arange(len(x))
        rows = rows[:: max(1, len(rows) // (5 * MOST_POINTS))]
        middle, low, high = (part.to_numpy()[rows] for part in band)
        ax.fill_between(x[rows], low, high, color=color, alpha=0.18, lw=0)
        curves += ax.plot(x[rows], middle, color=color, lw=1, label=label)
    if legend.landmarks:
        # More than one line above the estimates would only squeeze them.
        top = ax.get_ylim()[1]
        near = {
            value: text for value, text in legend.landmarks.items() if value - 0.25 < top
        }
        for value, text in near.items():
            ax.axhline(value, color=DATA, lw=0.8, ls=":")
            ax.text(
                1.005,
                value,
                text.replace(" m", "\nm"),
                transform=ax.get_yaxis_transform(),
                va="center",
                color=DATA,
            )
        ax.set_ylim(0, max(top, 1.1 * max(near, default=0)))
    # The rows before the first full window would only leave the plot half empty.
    drawn = np.concatenate(
        [line.get_xdata()[np.isfinite(line.get_ydata())] for line in curves]
    )
    if len(np.unique(drawn)) > 1:
        ax.set_xlim(drawn.min(), drawn.max())
    ax.set_ylabel(legend.title if crowded else _axis_label(bands, legend))
    canvas.tidy_dates(ax, x)
    if any(lines):
        canvas.legend_above(ax, columns=3)
    return ax


def draw_map(new_axes: NewAxes, bands: Bands, legend: Legend) -> "Axes":
    """Draw a grid's estimates: for two deltas, the greater."""
    estimates = [band[0] for band in bands.values()]
    shown = np.maximum(estimates[0], estimates[-1])
    if shown.ndim > 2:
        raise ValueError(
            f"a map needs two dimensions; select or fit along one of {shown.dims}"
        )
    label = legend.title + (", heavier tail" if len(bands) > 1 else "")
    ax = new_axes(width=6.5, height=4.5)
    ticks = {
        d: shown[d].to_numpy() for d in shown.dims if shown[d].dtype.kind not in "Mfiu"
    }
    colors = {} if legend.signed else {"cmap": "viridis", "vmin": 0}
    shown.drop_vars(list(ticks)).plot.pcolormesh(
        ax=ax, robust=True, cbar_kwargs={"label": label}, **colors
    )
    for dim, axis in zip(shown.dims, (ax.yaxis, ax.xaxis), strict=True):
        if dim not in ticks and shown[dim].dtype.kind in "iu" and shown.sizes[dim] <= 12:
            axis.set_ticks(shown[dim].to_numpy())
        if dim in ticks and len(ticks[dim]) <= _MOST_LABELS:
            axis.set_ticks(range(len(ticks[dim])), [canvas.literal(v) for v in ticks[dim]])
    return ax


def draw(new_axes: NewAxes, bands: Bands, along: Hashable, legend: Legend) -> "Axes":
    """Draw the picture that suits the fits. `along` is None unless they are windows."""
    bands = {
        name: tuple(
            p.to_dataarray().squeeze() if isinstance(p, xr.Dataset) else p for p in band
        )
        for name, band in bands.items()
    }
    if along is not None:
        return draw_over_time(new_axes, bands, along, legend)
    shown = next(iter(bands.values()))[0]
    is_grid = isinstance(shown, xr.DataArray) and shown.ndim > 1
    return (draw_map if is_grid else draw_sorted)(new_axes, bands, legend)

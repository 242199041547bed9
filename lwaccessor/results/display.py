"""The text and HTML forms of a fit."""

import html
import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from lwaccessor.kernels.layout import STATUS_NAMES, TOO_FEW
from lwaccessor.labels.protocols import LabelledFields
from lwaccessor.messages import counted
from lwaccessor.models.base import ParametricModel
from lwaccessor.results.results import FitResults
from lwaccessor.stats import inference

_FITS_AT_EACH_END = 2
_COLUMNS = ["estimate", "std err", "z", "p"]
_LAZY = "Not computed yet: call compute(), or compute any one of its figures."


def _title(results: FitResults[ParametricModel]) -> str:
    resamples = results.resamples
    return results.model.title + (f", with {resamples:,} resamples" if resamples else "")


def _overview(results: FitResults[ParametricModel]) -> str:
    labelled = results.labelled
    status = labelled.flat("status").astype(int)
    if status.size == 1:
        nobs = labelled.flat("nobs")[0]
        loglik = labelled.flat("loglik")[0]
        name = STATUS_NAMES[status[0]]
        return f"status {name}, {nobs:,.0f} values, log-likelihood {loglik:.2f}"
    warm_up = ""
    is_short = status == TOO_FEW
    if results.arrangement.layout == "window" and is_short.any() and not is_short.all():
        warm_up = f"; {is_short.sum():,} more rows lack a full window, as in the warm-up"
        status = status[~is_short]
    counts = zip(np.bincount(status).tolist(), STATUS_NAMES, strict=False)
    by_status = ", ".join(f"{n:,} {name}" for n, name in counts if n)
    return f"{counted(status.size, 'fit')}: {by_status}{warm_up}"


def _row(estimate: float, stderr: float, fixed: bool) -> list[str]:
    digits = 4
    if stderr > 0 and abs(estimate) > 1e3 * stderr:
        digits = min(15, 2 + int(math.log10(abs(estimate) / stderr)))
    shown = f"{estimate:.{digits}g}"
    if fixed or not stderr > 0:
        return [shown, "fixed" if fixed else "", "", ""]
    z = inference.zvalue(estimate, stderr)
    p = inference.pvalue(estimate, stderr)
    return [shown, f"{stderr:.4g}", f"{z:.2f}", "<0.001" if p < 0.001 else f"{p:.3f}"]


def _table(labelled: LabelledFields, model: ParametricModel) -> tuple[pd.DataFrame, str]:
    """Return the rows of the first and last fits, and a line on those left out."""
    mu = labelled.flat("mu")
    shown = np.arange(mu.size)
    if mu.size > 2 * _FITS_AT_EACH_END:
        # Warm-up windows and masked cells would show nothing.
        shown = np.flatnonzero(~np.isnan(mu))
        shown = np.union1d(shown[:_FITS_AT_EACH_END], shown[-_FITS_AT_EACH_END:])
    fields = {name: labelled.flat(name)[shown] for name in labelled.names}
    values = {n: (fields[n], inference.stderr(fields, n)) for n in model.names}
    labels = []
    rows = []
    for k, position in enumerate(shown.tolist()):
        for name, (estimates, errors) in values.items():
            labels.append((labelled.label(position), name))
            rows.append(_row(estimates[k], errors[k], name in model.held))
    index = pd.MultiIndex.from_tuples(labels, names=[None, None])
    table = pd.DataFrame(rows, index.droplevel(0) if mu.size == 1 else index, _COLUMNS)
    hidden = mu.size - len(shown)
    return table, f"{hidden:,} more in .params and .stderr" if hidden else ""


def as_text(
    results: FitResults[ParametricModel], footnotes: Callable[[], list[str]]
) -> str:
    """Return a fit as a few lines of text."""
    if results.labelled.is_lazy:
        return f"{_title(results)}\n{_LAZY}"
    table, footer = _table(results.labelled, results.model)
    body = "" if table.empty else table.to_string(col_space=dict.fromkeys(_COLUMNS, 6))
    lines = [_title(results), _overview(results), body, footer, *footnotes()]
    return "\n".join(filter(None, lines))


def as_html(
    results: FitResults[ParametricModel], footnotes: Callable[[], list[str]]
) -> str:
    """Return a fit as HTML that sets no colors, and so follows the notebook's theme."""
    title = html.escape(_title(results)).replace(" x ", " &times; ", 1)
    if results.labelled.is_lazy:
        return f"<div><strong>{title}</strong><br>{_LAZY}</div>"
    table, footer = _table(results.labelled, results.model)
    lines = "".join(f"<p>{html.escape(line)}</p>" for line in footnotes())
    body = "" if table.empty else table.to_html(border=0, escape=True)
    return (
        f"<div><strong>{title}</strong><br>{_overview(results)}{body}"
        f'<small style="opacity: 0.7">{footer}</small>{lines}</div>'
    )

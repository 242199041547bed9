"""Forecasts of a quantile, lined up with the rows that they are judged on."""

from functools import partial
from typing import Any, NamedTuple

from lwaccessor.jobs import Job
from lwaccessor.labels.protocols import Arrangement, LabelledFields, View
from lwaccessor.messages import report
from lwaccessor.models.base import ParametricModel
from lwaccessor.results.base import Fit, new_fit, results_of
from lwaccessor.results.results import FitResults
from lwaccessor.stats import backtest


class Backtest(NamedTuple):
    """The "quantile" of each row, and the verdict on each segment."""

    forecasts: LabelledFields
    figures: LabelledFields


def backtested(view: View, forecast: Any, q: float) -> Backtest:
    """Judge a fit with a figure for each row, or any model's quantiles."""
    if isinstance(forecast, Fit):
        _check_hindsight(forecast)
        results = results_of(forecast).mapped(lambda one: one.with_keys_as_labels())
        fit: Any = new_fit(type(forecast), results)
        figures = {
            "quantile": fit.quantile(q),
            "expected_shortfall": fit.expected_shortfall(q),
        }
        forecasts = view.align_rows(figures, results.arrangement)
        judge = partial(backtest.backtest, q=q, is_extended=results.is_extended)
        job = Job(judge, [*backtest.NAMES, "shortfall_ratio"])
    else:
        forecasts = view.align_rows({"quantile": forecast}, Arrangement())
        job = Job(partial(backtest.backtest, q=q), backtest.NAMES)
    return Backtest(forecasts, view.reduce(job, forecasts).subset(job.names))


def _check_hindsight(fit: Fit[FitResults[ParametricModel]]) -> None:
    results = results_of(fit)
    layout = results.arrangement.layout
    if not results.has_rows:
        raise TypeError(
            "forecast is a fit with no figure for each row; pass one from "
            'garch(window=...) or rolling(..., closed="left")'
        )
    if results.model.estimated_count and not results.arrangement.is_forecast:
        report(
            f"The fit {'saw' if layout else 'may have seen'} the rows that it is judged "
            "on, which flatters it.",
            'Use garch(window=...) or rolling(..., closed="left"), or pass its quantiles '
            "shifted by one row.",
        )

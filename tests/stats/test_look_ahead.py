"""A column of quantiles that has seen its own day."""

import pytest
import xarray as xr

from tests.helpers import one_warning, panels

DATED, WIDE, LONG = panels()
SAW_IT = r'seems to have seen.*closed="left".*shift\(\)'
FORECASTS = {
    "ours": lambda y, q: y.lambertw.rolling(60).fit().quantile(q),
    "historical": lambda y, q: y.rolling(250).quantile(q),
    "weighted": lambda y, q: (2.3 if q > 0.5 else -2.3) * y.ewm(alpha=0.06).std(),
}


@pytest.mark.filterwarnings("ignore:(quantile|The fitted tails)")
@pytest.mark.parametrize("q", [0.01, 0.99])
@pytest.mark.parametrize("name", FORECASTS)
def test_it_is_named_until_it_is_shifted(name, q):
    forecast = FORECASTS[name](DATED, q)
    with one_warning(SAW_IT):
        DATED.lambertw.backtest(forecast, q)
    DATED.lambertw.backtest(forecast.shift(), q)


def test_in_a_shuffled_panel_and_a_grid():
    forecast = WIDE.rolling(250).quantile(0.01)
    panel = WIDE.stack().sample(frac=1, random_state=0)
    array = xr.DataArray(WIDE, dims=("date", "asset"))
    for on, laid_out in (
        (panel.lambertw.groupby(level=1), lambda one: one.stack()),
        (panel.lambertw, lambda one: one.stack()),
        (array.lambertw, lambda one: array.copy(data=one)),
    ):
        with one_warning(SAW_IT):
            on.backtest(laid_out(forecast), 0.01)
        on.backtest(laid_out(forecast.shift()), 0.01)


def test_a_constant_forecast_is_honest():
    assert DATED.lambertw.backtest(-2.5, 0.01)["nobs"] == 2780

"""Run the benchmarks, or those named: python -m tests.benchmarks [passes windows ...]."""

import sys

import lwaccessor
from tests.benchmarks.against import against
from tests.benchmarks.beyond_memory import beyond_memory
from tests.benchmarks.calibration import calibration, false_alarms
from tests.benchmarks.columns import columns
from tests.benchmarks.compared import clusters, equal_tails, pooling, tail_costs
from tests.benchmarks.daily import daily
from tests.benchmarks.growth import growth
from tests.benchmarks.guards import counts, tail_alarms
from tests.benchmarks.predictions import (
    open_side,
    prediction_costs,
    predictions,
    predictions_by_trees,
)
from tests.benchmarks.recipes import recipes
from tests.benchmarks.risk import risk
from tests.benchmarks.speed import floors, grids, other_models, passes, small_calls, windows
from tests.benchmarks.startup import first_minute, first_rolling, startup
from tests.benchmarks.tails import single_tails, tails
from tests.benchmarks.through_time import filled_zeros, look_ahead, spells, window_lengths
from tests.benchmarks.trends import annual_maxima, trends
from tests.benchmarks.verdicts import verdicts
from tests.benchmarks.way_back import inference, plain_call, way_back
from tests.benchmarks.years import years

BENCHMARKS = {
    f.__name__: f
    for f in (
        beyond_memory,
        passes,
        columns,
        plain_call,
        verdicts,
        recipes,
        way_back,
        predictions,
        predictions_by_trees,
        open_side,
        prediction_costs,
        inference,
        tails,
        single_tails,
        counts,
        tail_alarms,
        pooling,
        equal_tails,
        years,
        trends,
        annual_maxima,
        clusters,
        tail_costs,
        risk,
        daily,
        filled_zeros,
        spells,
        look_ahead,
        window_lengths,
        small_calls,
        first_minute,
        first_rolling,
        false_alarms,
        windows,
        floors,
        grids,
        other_models,
        startup,
        growth,
        calibration,
        against,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    lwaccessor.set_options(threads=2, progress=False)
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()

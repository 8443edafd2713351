"""Time and memory for each row as the data grow, as many tracks and as one long one.

python benchmarks/scale.py [--rows 10000 100000 1000000] [--states 2]
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from cmdstanpy import CmdStanModel
from gradients import gradient_seconds
from memory import watching
from ratios import figure, header, row
from workload import MODEL, default_model, separated, simulated_features

from stepturn.config.study import Sampler
from stepturn.diagnostics.checks.bouts import bout_statistics
from stepturn.diagnostics.checks.predictive import predictive_checks
from stepturn.diagnostics.checks.residuals import pseudo_residuals
from stepturn.diagnostics.checks.statistics import statistics as check_statistics
from stepturn.diagnostics.compare.scores import leave_one_out
from stepturn.inference.engine.build import ensure_built
from stepturn.inference.engine.toolchain import choose_toolchain
from stepturn.inference.fit import fit_model
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.decoding import decode

SHORT_TRACK = 400
TIMING_SECONDS, ROUNDS, DRAWS, TRACED_DRAWS = 0.5, 3, 32, 2
MOST_VARIATION = 1.5


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def passes(
    model: Model, series: Series, table: pd.DataFrame, draws: Parameters
) -> dict[str, Callable[[], object]]:
    """Each stage's work for these draws and as many replicates, with its setting up."""
    rng, point = np.random.default_rng(1), draws.take(0)

    return {
        "decoding and budgets": lambda: decode(
            model, [Imputation(series, draws)], point, Budgets(series, table, model.states).add
        ),
        "residuals": lambda: pseudo_residuals(
            model, [Imputation(series, draws)], 1, replicates=len(draws)
        ),
        "predictive checks": lambda: predictive_checks(
            check_statistics(model, series, table), model, [series], draws, rng, len(draws)
        ),
        "decoded bouts": lambda: bout_statistics(model, [Imputation(series, draws)], rng),
        "leave-one-out": lambda: leave_one_out(model, [Imputation(series, draws)]),
    }


def cost_of(work: Callable[[], object], briefer: Callable[[], object]) -> Cost:
    """The least time, as noise only adds to it. Memory is traced in a briefer call."""
    tracemalloc.start()
    briefer()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times: list[float] = []
    while sum(times) < TIMING_SECONDS:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return Cost(min(times) / DRAWS, peak / 1e6)


def gradient_cost(kernel: CmdStanModel, model: Model, series: Series, point: Parameters) -> Cost:
    """Its memory is that of one chain's whole process, reading the data included."""
    layout = Layout(model)
    draws, step_size = max(4, 3_000_000 // series.rows), 0.005 / np.sqrt(series.rows)
    with tempfile.TemporaryDirectory(prefix="stepturn-bench-") as scratch:
        data = Path(scratch, "data.json")
        data.write_text(to_json(stan_data(layout, series)))
        with watching("rss", 0.05) as peak:
            start = {"theta": layout.theta(point)}
            seconds = gradient_seconds(kernel, data, start, draws, step_size)
    return Cost(seconds, peak.megabytes)


def costs(
    kernel: CmdStanModel, model: Model, draws: Parameters, table: pd.DataFrame
) -> Iterator[tuple[str, Cost]]:
    series = model.series(table)
    yield "gradient", gradient_cost(kernel, model, series, draws.take(0))
    briefer = passes(model, series, table, draws.thinned(TRACED_DRAWS))
    for name, work in passes(model, series, table, draws).items():
        yield name, cost_of(work, briefer[name])


def measure_growth(sizes: Sequence[int], states: int) -> None:
    """One fit to a small data set gives the model and the draw for all sizes."""
    kernel = CmdStanModel(exe_file=ensure_built(choose_toolchain()))
    small = simulated_features(separated(states), seed=1)
    model, series = default_model(small, MODEL, states)
    fit = fit_model(model, series, Sampler(quick=True), 1, say=lambda _: None)
    draws = fit.draws.thinned(DRAWS)
    for work in passes(model, series, small, draws).values():
        work()  # loads compiled code

    # The smaller sizes are timed again and again, so that no slow spell of the machine counts.
    found: dict[tuple[str, str], dict[int, Cost]] = {}
    for tracks in ("many", "one"):
        for size in sorted(sizes) + sorted(sizes)[:-1] * (ROUNDS - 1):
            length = min(size, SHORT_TRACK) if tracks == "many" else size
            shape = {"animals": size // length, "length": length}
            table = simulated_features(separated(states) | shape, seed=2)
            for name, cost in costs(kernel, model, draws, table):
                own = found.setdefault((tracks, name), {})
                own[len(table)] = min(cost, own.get(len(table), cost), key=lambda c: c.seconds)

    print(f"## Growth with the data, {states} states\n\nTime is for each row and draw, in ns.")
    shown = [f"{size:,} rows" for size in sorted(sizes)]
    header("tracks", "work", *shown, "most over least", f"under {MOST_VARIATION}", "bytes a row")
    for (tracks, name), own in found.items():
        each = [1e9 * cost.seconds / rows for rows, cost in own.items()]
        ratio, memory = max(each) / min(each), 1e6 * own[max(own)].megabytes / max(own)
        met = "yes" if ratio < MOST_VARIATION else "no"
        row(tracks, name, *map(figure, each), f"{ratio:.2f}", met, figure(memory))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--states", type=int, choices=range(2, 9), default=2)
    given = parser.parse_args()
    if min(given.rows) < SHORT_TRACK or len(set(given.rows)) < 2:
        parser.error(f"--rows takes two or more sizes, of at least {SHORT_TRACK}")
    measure_growth(given.rows, given.states)


if __name__ == "__main__":
    main()

"""What judging a fit costs, beside sampling it, on haggis-sized data and one core.

python benchmarks/checking.py
"""

import statistics
import time
import tracemalloc

from workload import HAGGIS_SIZED, MODEL, default_model, simulated_features

from stepturn.config.study import Checks, Sampler
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.checks.prior_predictive import check_priors_against_data
from stepturn.diagnostics.compare.prior_sensitivity import power_scaling
from stepturn.diagnostics.compare.scores import LOO_DRAWS, leave_one_out
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.decoding import decode
from stepturn.posterior.effects import effects


def parts(model, series, table, fit, count: int, loo_count: int) -> dict:
    draws = fit.draws.thinned(count)
    return {
        "decoding and budgets": lambda: decode(
            model,
            [Imputation(series, draws)],
            fit.draws.mean(),
            Budgets(series, table, model.states).add,
        ),
        "residuals and checks": lambda: check_adequacy(
            model, [Imputation(series, draws)], table, 1
        ),
        "prior checks": lambda: check_priors_against_data(model, series, draws, 1),
        "effects": lambda: effects(model, table, draws, {}),
        "leave-one-out": lambda: leave_one_out(
            model, [Imputation(series, fit.draws.thinned(loo_count))]
        ),
        "power-scaling": lambda: power_scaling(model, fit.draws, fit.statistics),
    }


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def peak_megabytes(work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    table = simulated_features(HAGGIS_SIZED, seed=1)
    model, series = default_model(table, MODEL, 2)
    ratios = []
    for _ in range(3):  # the first also pays for imports and for loading compiled code
        fitting, fit = timed(lambda: fit_model(model, series, Sampler(), 1, say=lambda _: None))
        work = parts(model, series, table, fit, Checks().draws, LOO_DRAWS)
        seconds = {name: timed(part)[0] for name, part in work.items()}
        ratios.append(sum(seconds.values()) / fitting)
        print(f"fit {fitting:.1f} s; " + ", ".join(f"{k} {v:.1f} s" for k, v in seconds.items()))
    print(f"judging over fitting: {statistics.median(ratios):.2f}")
    for count in (200, 800):
        work = parts(model, series, table, fit, count, count)
        by_row = ("decoding and budgets", "residuals and checks", "leave-one-out")
        peaks = ", ".join(f"{name} {peak_megabytes(work[name]):.1f} MB" for name in by_row)
        print(f"{count} draws (draws × rows is {count * series.rows * 8 / 1e6:.0f} MB): {peaks}")


if __name__ == "__main__":
    main()

"""How often the intervals of population.csv hold the population's values.

python benchmarks/population.py [--studies 200] [--animals 4 8 30] [--quick]

Each study has 2 states, a covariate on the transitions whose mean slope is zero, and records of
unequal lengths. Animals are alike, or differ in their mean steps, their odds of leaving each state,
their slopes and their mean of the covariate. With one or two animals the interval is for those, so
they are alike, and their steps have a memory that the model lacks. The model is the default, which
knows nothing of animals. With --quick it is fitted by the Laplace approximation.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit
from workload import default_model

from stepturn.config.study import Checks, Sampler
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.decoding import decode
from stepturn.posterior.population import population
from stepturn.posterior.sandwich import Sandwich

MEAN, TURN, KAPPA, LEAVING = [40, 450], [np.pi, 0], [0.6, 3], [-2.2, -1.8]
SHAPE = 2.0
STEP_SD, LOGIT_SD, SLOPE_SD = 0.25, 0.5, 0.3  # between animals that differ
SHORTEST, LONGEST, RUN_IN = 200, 600, 50
NAMES = {"time_share": "share", "bout_length": "bout", "step.mean": "step"}
NAMES["transition.coefficient"] = "slope"


def animals(count: int, differ: bool, memory: float, rng: np.random.Generator) -> dict:
    """Arrays (animals, rows), written apart from stepturn's own simulator."""
    shape = count, LONGEST + RUN_IN
    step_effect, leaving, slope = differ * rng.standard_normal((3, count, 2))
    heat = lfilter([0.6], [1, -0.8], rng.standard_normal(shape))
    heat += differ * 0.5 * rng.standard_normal((count, 1))
    logits = LEAVING + LOGIT_SD * leaving[:, None] + SLOPE_SD * slope[:, None] * heat[..., None]
    path, each = np.zeros(shape, int), np.arange(count)
    for t in range(1, shape[1]):
        leaves = rng.random(count) < expit(logits[each, t, path[:, t - 1]])
        path[:, t] = path[:, t - 1] ^ leaves
    mean = (MEAN * np.exp(STEP_SD * step_effect))[each[:, None], path]
    normal = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape))
    step = stats.gamma.ppf(stats.norm.cdf(normal), SHAPE, scale=mean / SHAPE)
    angle = rng.vonmises(np.take(TURN, path), np.take(KAPPA, path))
    columns = {"state": path, "step": step, "angle": angle, "heat": heat}
    return {name: values[:, RUN_IN:] for name, values in columns.items()}


@cache
def truth(differ: bool) -> dict:
    """By the true states of 5,000 animals."""
    many, values = animals(5000, differ, 0, np.random.default_rng(0)), {}
    for state in (0, 1):
        inside = many["state"] == state
        values["share", state + 1] = inside.mean()
        values["bout", state + 1] = inside[:, :-1].sum() / (inside[:, :-1] & ~inside[:, 1:]).sum()
        values["step", state + 1] = many["step"][inside].mean()
        values["slope", state + 1] = 0
    return values


def study(count: int, differ: bool, quick: bool, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([count, differ, seed])
    drawn = animals(count, differ, 0.6 * (count < 3), rng)
    kept = np.arange(LONGEST) < rng.integers(SHORTEST, LONGEST + 1, (count, 1))
    table = pd.DataFrame({name: values[kept] for name, values in drawn.items()})
    table = table.assign(track=np.nonzero(kept)[0] + 1, animal=np.nonzero(kept)[0].astype(str))
    model, series = default_model(table, {"transitions": "heat"}, 2)
    fit = fit_model(model, series, Sampler(quick=quick), seed, say=lambda _: None)
    draws, budgets = fit.draws.thinned(Checks().draws), Budgets(series, table, 2)
    decode(model, [Imputation(series, draws)], fit.draws.mean(), budgets.add, seed)
    sandwich = Sandwich(model, [series], table, fit.draws)
    overall = budgets.table().query("by == 'overall'")
    as_fitted = pd.concat([overall, fit.summary.rename(columns={"parameter": "quantity"})])
    rows = pd.concat(
        [
            population(model, sandwich, fit.draws, budgets, draws).assign(interval="population"),
            as_fitted.assign(interval="posterior"),
        ]
    )
    rows = rows[rows["quantity"].isin(NAMES) & (rows["term"] != "Intercept")]
    return rows.assign(quantity=rows["quantity"].map(NAMES), animals=count, differ=differ)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--animals", type=int, nargs="+", default=[1, 2, 4, 8, 30])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.cores) as pool:
        for count in options.animals:
            for differ in (False, True)[: 1 + (count >= 3)]:
                run = partial(study, count, differ, options.quick)
                rows = pd.concat(pool.map(run, range(options.studies)))
                true = [
                    truth(differ)[key] for key in zip(rows["quantity"], rows["state"], strict=True)
                ]
                rows["held"] = 100.0 * ((rows["q05"] <= true) & (true <= rows["q95"]))
                print(f"\n{count} animals that {'differ' if differ else 'are alike'}: % held")
                print(
                    rows.pivot_table("held", "interval", ["quantity", "state"]).round(1), flush=True
                )


if __name__ == "__main__":
    main()

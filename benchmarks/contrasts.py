"""How often a 90% interval of contrasts.csv leaves out 0, where there is no true difference.

python benchmarks/contrasts.py [--studies 200] [--animals 4 8 30]

The animals are those of population.py that differ, with a memory in their steps that the model
lacks. `sex` parts them into halves, and `rank` into a quarter and the rest. `half` parts each
record in two, and `late` at one time for all, which some records do not reach. `warm` comes and
goes, and each animal answers to it in its own way. `sex` and `warm` are also in the transitions.
The fits are Laplace approximations.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from population import LONGEST, SHORTEST, animals
from workload import default_model

from stepturn.config.study import Checks, Sampler
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.decoding import decode
from stepturn.posterior.effects import effects
from stepturn.posterior.population import contrasts
from stepturn.posterior.sandwich import Sandwich

BY = ["sex", "rank", "half", "late", "warm"]


def study(count: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([count, seed])
    drawn, lengths = animals(count, True, 0.6, rng), rng.integers(SHORTEST, LONGEST + 1, count)
    lengths[0] = LONGEST
    kept = np.arange(LONGEST) < lengths[:, None]
    animal, row = np.nonzero(kept)
    table = pd.DataFrame({name: values[kept] for name, values in drawn.items()})
    table = table.assign(track=animal + 1, animal=animal.astype(str), sex=animal % 2)
    table = table.assign(rank=1 * (animal % 4 == 0), half=1 * (2 * row >= lengths[animal]))
    table = table.assign(late=1 * (row >= 300), warm=1 * (table["heat"] > 0))
    model, series = default_model(table, {"transitions": "sex + warm"}, 2)
    fit = fit_model(model, series, Sampler(quick=True), seed, say=lambda _: None)
    draws, budgets = fit.draws.thinned(Checks().draws), Budgets(series, table, 2, by=BY)
    decode(model, [Imputation(series, draws)], fit.draws.mean(), budgets.add, seed)
    sandwich = Sandwich(model, [series], table, fit.draws)
    of_covariates = effects(model, table, draws, {}, sandwich=sandwich).contrasts
    return contrasts(sandwich, budgets, draws, of_covariates=of_covariates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--animals", type=int, nargs="+", default=[4, 8, 30])
    options = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        for count in options.animals:
            rows = pd.concat(pool.map(partial(study, count), range(options.studies))).dropna(
                subset="q05"
            )
            rows["wrong"] = 100.0 * ((rows["q05"] > 0) | (rows["q95"] < 0))
            print(f"\n{count} animals: % of intervals without 0")
            print(rows.pivot_table("wrong", "quantity", "by").round(1), flush=True)


if __name__ == "__main__":
    main()

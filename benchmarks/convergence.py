"""Whether the default fits of real tracks converge, seed after seed.

stepturn run --config STUDY --out RESULTS -- --until features
python benchmarks/convergence.py RESULTS [DATASET[:COLUMN] ...] [--seeds 5] [--one-path]

A dataset without steps takes a column, which is modelled as gamma. With `--one-path`, each seed of
a dataset with estimated positions fits one of the drawn paths in full, in place of all of them.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from stepturn.config.model import ModelSettings
from stepturn.config.study import Sampler
from stepturn.grid import job_seed
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import learn_from_imputations
from stepturn.store.stored_paths import read_paths


def judged(results: Path, dataset: str, states: int, seed: int, one_path: bool) -> dict:
    name, _, column = dataset.partition(":")
    features = pd.read_parquet(results / name / "features.parquet")
    tables = read_paths(results / name, features)
    tables = [tables[seed % len(tables)]] if one_path else tables
    settings = ModelSettings.model_validate({"streams": {column: "gamma"}} if column else {})
    model = learn_from_imputations(settings, features, tables, "movement")
    paths = [model.series(table) for table in tables]
    model = model.with_priors(states, {}, paths[0])
    how = Sampler(), job_seed(seed, name, str(states)), 1, lambda _: None
    verdict = fit_model(model, paths, *how).diagnostics
    print(
        f"{name} {states} states, seed {seed}: {'FLAGGED' if verdict['flagged'] else 'converged'}",
        f"in {verdict['seconds']:.0f} s, {verdict['attempts']} tries,",
        f"{sum(verdict['divergences_by_try'])} divergences in all,",
        f"ESS {min(verdict['min_ess_bulk'], verdict['min_ess_tail']):.0f}",
        *verdict["problems"],
        flush=True,
    )
    return {
        "dataset": name,
        "states": states,
        "fits": 1,
        "converged": verdict["converged"],
        "flagged": verdict["flagged"],
        "tried again": verdict["attempts"] > 1,
        "diverged at first": any(verdict["divergences_by_try"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("datasets", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--states", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--one-path", action="store_true")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    made = sorted(file.parent.name for file in given.results.glob("*/features.parquet"))
    tasks = [
        (given.results, dataset, states, seed, given.one_path)
        for dataset in given.datasets or made
        for states in given.states
        for seed in range(1, given.seeds + 1)
    ]
    with ProcessPoolExecutor(given.jobs) as pool:
        table = pd.DataFrame(pool.map(judged, *zip(*tasks, strict=True)))
    print(table.groupby(["dataset", "states"]).sum().to_string())


if __name__ == "__main__":
    main()

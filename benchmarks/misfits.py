"""How often the first finding names a planted fault, and where `--improve` then ends.

python benchmarks/misfits.py [--sets 20] [--improve] [FAULT ...]

The data are those of tests/planted.py, fitted with 2 states. Without --improve only the fit and
its misfits are run, which takes a second or two for each set. With it, the whole workflow is.
"""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from ratios import header, row
from workload import default_model

import stepturn
from stepturn.config.study import Checks, Sampler
from stepturn.diagnostics.misfits.find import find_misfits
from stepturn.grid import job_seed
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation
from stepturn.store.files import read_csv

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from planted import FAULTS, planted_tracks

NONE = "none"


def first_finding(fault: str, seed: int) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "tracks.csv")
        planted_tracks(fault, np.random.default_rng(seed)).to_csv(file, index=False)
        table = stepturn.read_tracks(file)
    model, series = default_model(table, {}, 2)
    fit = fit_model(model, series, Sampler(), seed, say=lambda _: None)
    misfits = find_misfits(
        model, [Imputation(series, fit.draws.thinned(Checks().draws))], table, seed
    )
    return next((misfit.name for misfit in misfits if misfit.matters), NONE)


def end_of_improving(fault: str, seed: int) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        tracks = planted_tracks(fault, np.random.default_rng(seed))
        results = stepturn.fit(tracks, out=scratch, states=2, improve=True, progress=False)
        chosen = results.comparison.query("recommended")
        if chosen.empty:
            return "all flagged"
        failed = read_csv(results.recommended.folder / "checks.csv").query("not passed")
    checks = ", ".join(failed["stream"] + " " + failed["check"])
    return f"{chosen['fit'].item()} {f'fails {checks}' if checks else 'passes'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", metavar="FAULT", default=[*FAULTS, NONE])
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--improve", action="store_true")
    given = parser.parse_args()
    if unknown := set(given.faults) - {*FAULTS, NONE}:
        parser.error(f"there is no fault {min(unknown)}")
    header("planted", "where it ends" if given.improve else "the first finding that matters")
    with ProcessPoolExecutor() as pool:
        for fault in given.faults:
            seeds = [job_seed(1, fault, str(number)) for number in range(given.sets)]
            run = end_of_improving if given.improve else first_finding
            counts = Counter(pool.map(run, [fault] * len(seeds), seeds))
            row(fault, "; ".join(f"{name} in {count}" for name, count in counts.most_common()))


if __name__ == "__main__":
    main()

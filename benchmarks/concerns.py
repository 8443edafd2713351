"""How often each concern is raised for tracks with its fault, and for tracks without it.

python benchmarks/concerns.py [--sets 120] [--seed 1] [KIND ...]

Each data set has parameters of its own, and is written to a file and read back. Those without the
fault are the ones likeliest to be mistaken for it. The fits are quick ones, since the detectors
use only the posterior mean.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from judging import candidate, rate
from workload import default_model

from stepturn.config.study import Sampler
from stepturn.diagnostics.compare.recommendation import recommend
from stepturn.diagnostics.concerns.fitted import Fitted
from stepturn.diagnostics.concerns.voiding import deceptions
from stepturn.diagnostics.misfits.animals import find_differences
from stepturn.grid import job_seed
from stepturn.inference.engine.choice import ready_engine
from stepturn.inference.fit import fit_model

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import walks

QUICK = Sampler(quick=True, draws=50)
FITTED = ("position_error", "missed_fixes", "animals_differ")


def _gappy(table: pd.DataFrame, rng: np.random.Generator, most: float = 0.15) -> pd.DataFrame:
    return walks.losing(table, [rng.uniform(0, most)] * 2, rng)


def _resting(rng: np.random.Generator, df: float) -> pd.DataFrame:
    table = walks.any_walk(rng, mean=(rng.uniform(1, 5), rng.uniform(300, 800)))
    return _gappy(walks.blurred(table, rng.uniform(8, 40), rng, df), rng)


def _reversing(rng: np.random.Generator, kappa: float) -> pd.DataFrame:
    table = walks.any_walk(rng, kappa=(kappa, 3), cv=(rng.uniform(0.4, 0.9), 0.6))
    return _gappy(walks.blurred(table, rng.uniform(0, 4), rng), rng)


def _uneven(rng: np.random.Generator, order: int) -> pd.DataFrame:
    rates = [rng.uniform(0.2, 0.4), rng.uniform(0.02, 0.08)][::order]
    return walks.losing(walks.any_walk(rng), rates, rng)


def _outages(rng: np.random.Generator) -> pd.DataFrame:
    table = walks.any_walk(rng)
    return table[~walks.in_runs(len(table), rng.uniform(0.1, 0.3), rng, 20)]


def _by_night(rng: np.random.Generator, hours: float = 1) -> pd.DataFrame:
    table = walks.any_walk(rng, peak=rng.uniform(0, 24), hours=hours, length=1500, animals=3)
    return _gappy(table[~table["time"].dt.hour.between(6, rng.integers(9, 19))], rng)


def _planar_fill(rng: np.random.Generator) -> pd.DataFrame:
    table = walks.filling(walks.any_walk(rng), rng.uniform(0.02, 0.25), rng)
    return walks.rounded(table, rng.choice([1, 0.01, 1e-6]))


def _projected_fill(rng: np.random.Generator) -> pd.DataFrame:
    table = walks.any_walk(rng, mean=(rng.uniform(50, 800), rng.uniform(2000, 20_000)), length=300)
    table = walks.in_degrees(walks.filling(table, rng.uniform(0.02, 0.25), rng))
    return walks.rounded(table, rng.choice([1e-5, 1e-6]))


def _still(rng: np.random.Generator) -> pd.DataFrame:
    table = walks.blurred(walks.any_walk(rng, mean=(0.01, 400)), rng.uniform(0, 3), rng)
    return walks.rounded(table, rng.choice([1, 0.1]))


def _coarse(rng: np.random.Generator) -> pd.DataFrame:
    table = walks.any_walk(rng, mean=(rng.uniform(10, 60), 400))
    if rng.random() < 0.5:
        return walks.rounded(table, rng.choice([10, 25, 100]))
    return walks.rounded(walks.in_degrees(table), rng.choice([1e-4, 1 / 6000, 1 / 3600]), 5)


def _flying(rng: np.random.Generator) -> pd.DataFrame:
    """At a steady 15 m/s, from every second to every half hour."""
    seconds = rng.choice([1, 10, 60, 1800])
    steady = {"cv": (0.8, rng.uniform(0.005, 0.05)), "kappa": (1, 10 ** rng.uniform(2.5, 4.5))}
    table = walks.any_walk(rng, hours=seconds / 3600, mean=(seconds, 15 * seconds), **steady)
    table = walks.in_degrees(walks.blurred(table, rng.uniform(0, 3), rng))
    return walks.rounded(table, rng.choice([1e-5, 1e-6]))


def _bursts(rng: np.random.Generator, jitter: int) -> pd.DataFrame:
    table = walks.any_walk(rng, hours=rng.choice([0.25, 0.5, 1, 2, 4]), length=200)
    table = walks.jittered(_gappy(table, rng, 0.3), jitter, rng)
    return _gappy(walks.bursting(table, rng.integers(2, 11), rng.choice([1, 2, 5, 15]), rng), rng)


def _sessions(rng: np.random.Generator) -> pd.DataFrame:
    table = walks.any_walk(rng, hours=1 / 60, length=3000, animals=1)
    days = pd.to_timedelta(table.index // rng.choice([60, 120, 240]), "D")
    since = pd.to_timedelta(table.groupby(days).cumcount(), "min")
    return _gappy(table.assign(time=walks.START + days + since), rng)


def _quick_and_gappy(rng: np.random.Generator) -> pd.DataFrame:
    table = walks.any_walk(rng, hours=rng.choice([1, 10, 60, 300]) / 3600)
    return _gappy(table[~walks.in_runs(len(table), rng.uniform(0, 0.5), rng, 40)], rng, 0.3)


def _one_apart(rng: np.random.Generator, every: int, others: int = 1) -> pd.DataFrame:
    table = walks.any_walk(rng, length=1000, animals=rng.integers(4, 8))
    place = table.groupby("id").cumcount()
    table = table[place % np.where(table["id"] == "B", every, others) == 0]
    return walks.jittered(_gappy(table, rng), 90, rng)


def _unplaced(rng: np.random.Generator) -> pd.DataFrame:
    table = _gappy(walks.any_walk(rng), rng)
    return table.assign(**table[["x", "y"]].mask(table["id"] == "B"))


def _short(rng: np.random.Generator) -> pd.DataFrame:
    table = _gappy(walks.any_walk(rng), rng, 0.4)
    return table[(table["id"] != "B") | (table.groupby("id").cumcount() < rng.integers(15, 60))]


def _herd(rng: np.random.Generator, **given: float) -> pd.DataFrame:
    return _gappy(walks.any_walk(rng, animals=rng.integers(6, 13), **given), rng)


# For each kind: the ways to make data with its fault, and then without it. They take turns.
CASES = {
    "position_error": (
        [lambda r: _resting(r, np.inf), lambda r: _resting(r, 4)],
        [lambda r: _reversing(r, r.uniform(0, 0.8)), lambda r: _reversing(r, r.uniform(0.8, 3))],
    ),
    "missed_fixes": (
        [
            lambda r: _uneven(r, 1),
            lambda r: _uneven(r, -1),
            lambda r: walks.denning(walks.any_walk(r), r.uniform(0.2, 0.5), r),
        ],
        [
            lambda r: walks.losing(walks.any_walk(r), [r.uniform(0.05, 0.3)] * 2, r),
            _outages,
            _by_night,
        ],
    ),
    "filled_positions": ([_planar_fill, _projected_fill], [_still, _coarse, _flying]),
    "bursts": (
        [lambda r: _bursts(r, 0), lambda r: _bursts(r, 60)],
        [_sessions, _quick_and_gappy, lambda r: _by_night(r, r.choice([1 / 12, 0.25]))],
    ),
    "unused_animal": (
        [lambda r: _one_apart(r, r.choice([2, 5, 13])), lambda r: _one_apart(r, 3, 2), _unplaced],
        [_short, lambda r: _one_apart(r, 1, 2), _by_night],
    ),
    "animals_differ": (
        [
            lambda r: _herd(r, step_sd=r.uniform(0.2, 0.5)),
            lambda r: _herd(r, stay_sd=r.uniform(0.6, 1)),
        ],
        [_herd, lambda r: _herd(r, memory=0.5), lambda r: _herd(r, peak=r.uniform(0, 24))],
    ),
}


def _fitted(table: pd.DataFrame, states: int, seed: int) -> tuple:
    model, series = default_model(table, {}, states)
    fit = fit_model(model, series, QUICK, seed, say=lambda _: None, tries=1)
    draws = fit.draws.thinned(10)
    fitted = Fitted(model, series, table, draws.mean(), walks.record_of(table))
    return (model, series, fit, draws), fitted


def judge(case: tuple[str, bool, int, int]) -> dict[str, bool]:
    kind, faulty, number, _ = case
    seed, makers = job_seed(1, *map(str, case)), CASES[kind][not faulty]
    with tempfile.TemporaryDirectory() as folder:
        made = makers[number % len(makers)](np.random.default_rng(seed))
        table = walks.read(made, Path(folder), unit="m")
    if kind not in FITTED:
        return {"raised": bool(walks.warned(table, kind))}
    fit, fitted = _fitted(table, 2, seed)
    if kind == "animals_differ":
        return {"raised": bool(find_differences(fitted.model, fitted.series, table, fitted.point))}
    outcome = {"raised": any(finding.kind == kind for finding in deceptions(fitted))}
    if kind == "position_error" and faulty:
        larger, of_larger = _fitted(table, 3, seed)
        two, three = (replace(candidate(*own), flagged=False) for own in (fit, larger))
        outcome["would win"] = recommend([two, three])["fit"] == "3"
        owed = any(finding.evidence.get("error_state") for finding in deceptions(of_larger))
        three = replace(three, error_state=owed)
        outcome["wins"] = recommend([two, three])["fit"] == "3"
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(CASES))
    parser.add_argument("--sets", type=int, default=120, help="with each fault, and without it")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=None)
    given = parser.parse_args()
    ready_engine()
    print("| outcome | data sets | rate (exact 95% interval) |\n|---|---|---|")
    with ProcessPoolExecutor(given.cores) as pool:
        for kind in given.kinds:
            for faulty, label in ((True, "caught"), (False, "false alarms")):
                cases = [(kind, faulty, number, given.seed) for number in range(given.sets)]
                outcomes = pd.DataFrame(pool.map(judge, cases))
                rate(f"`{kind}`: {label}", list(outcomes["raised"]))
                if "wins" in outcomes:
                    rate("… a third state scores well enough to win", list(outcomes["would win"]))
                    rate("… and is recommended all the same", list(outcomes["wins"]))
                ways = (
                    outcomes["raised"].groupby(outcomes.index % len(CASES[kind][not faulty])).mean()
                )
                print(
                    f"by way of making them: {ways.round(2).tolist()}", file=sys.stderr, flush=True
                )


if __name__ == "__main__":
    main()

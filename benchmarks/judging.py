"""How often the true number of states is recommended, and how often the checks are right.

python benchmarks/judging.py [--sets 34] [--misfits 10] [--log FILE]

Every data set has 3,000 hourly rows in 6 tracks, and is fitted and judged with the defaults.
A fit with one state too many takes some twenty times as long as the rest, so it gets a short
run and is let into the comparison as if it were never flagged. That can only lower the rate at
which the truth is recommended.

With --log, finished data sets are kept in that file and are not run again.
"""

import argparse
import json
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter
from scipy.special import softmax
from workload import default_model

from stepturn.config.study import Checks, Sampler
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.compare.recommendation import Candidate, recommend
from stepturn.diagnostics.compare.scores import LOO_DRAWS, leave_one_out
from stepturn.grid import job_seed
from stepturn.inference.degeneracy import degeneracy
from stepturn.inference.engine.build import ensure_built
from stepturn.inference.engine.toolchain import choose_toolchain
from stepturn.inference.fit import fit_model
from stepturn.model.for_stan.slots import Layout
from stepturn.model.imputations import Imputation
from stepturn.posterior.decoding import decode

ANIMALS, LENGTH = 6, 500
SHORT_RUN = Sampler(chains=1, warmup=200, draws=200, max_treedepth=6)
# For each true count: the states' typical mean step, turn, and concentration.
STATES = {
    1: ([200], [0], [1.5]),
    2: ([40, 450], [np.pi, 0], [0.6, 3]),
    3: ([15, 120, 800], [np.pi, 0, 0], [0.6, 1, 5]),
}
MISFITS = {
    "autocorrelated": "steps with a lag-one correlation of 0.5 within a state",
    "outliers": "2% of steps ten times too long",
    "daily": "an omitted daily cycle of amplitude 1.5",
}


def simulate(states: int, misfit: str | None, rng: np.random.Generator) -> pd.DataFrame:
    """Written apart from stepturn's own simulator. Each data set has its own true parameters."""
    mean, turn, kappa = (np.array(values, float) for values in STATES[states])
    mean, kappa = (values * rng.uniform(0.8, 1.25, states) for values in (mean, kappa))
    shape = rng.uniform(0.5, 0.85, states) ** -2
    stay = rng.uniform(0.8, 0.95, (states, 1))
    logits = np.log((1 - stay) / max(states - 1, 1) / stay) * (1 - np.eye(states))
    faster = np.sign(np.arange(states) - np.arange(states)[:, None])
    hour = np.arange(-240, LENGTH) % 24  # ten days of run-in, which are dropped
    path = np.zeros((ANIMALS, len(hour)), int)
    for t in range(1, len(hour)):
        swing = 1.5 * np.sin(2 * np.pi * hour[t] / 24) if misfit == "daily" else 0
        below = softmax(logits + swing * faster, axis=1).cumsum(axis=1)[path[:, t - 1], :-1]
        path[:, t] = (rng.random((ANIMALS, 1)) > below).sum(axis=1)
    normal = rng.standard_normal(path.shape)
    if misfit == "autocorrelated":  # a Gaussian copula; 0.52 there is 0.5 between the steps
        normal = lfilter([np.sqrt(1 - 0.52**2)], [1, -0.52], normal)
    path, normal = path[:, -LENGTH:], normal[:, -LENGTH:]
    step = stats.gamma.ppf(stats.norm.cdf(normal), shape[path], scale=(mean / shape)[path])
    if misfit == "outliers":
        step *= np.where(rng.random(step.shape) < 0.02, 10, 1)
    angle = rng.vonmises(turn[path], kappa[path])
    step[:, -1] = angle[:, 0] = angle[:, -1] = np.nan
    track = np.repeat(np.arange(1, ANIMALS + 1), LENGTH)
    columns = {
        "step": step.ravel(),
        "angle": angle.ravel(),
        "hour": np.tile(hour[-LENGTH:], ANIMALS),
    }
    return pd.DataFrame({"animal": track.astype(str), "track": track, **columns})


def judge(case: tuple[int, str | None, int]) -> dict:
    truth, misfit, _ = case
    began, seed = time.perf_counter(), job_seed(1, *map(str, case))
    table = simulate(truth, misfit, np.random.default_rng(seed))
    found: dict = {"case": list(case), "failed_checks": {}, "problems": {}}
    candidates = []
    for states in [truth] if misfit else range(1, truth + 2):
        model, series = default_model(table, {}, states)
        sampler, tries = (SHORT_RUN, 1) if states > truth else (Sampler(), 2)
        fit = fit_model(model, series, sampler, seed + states, say=lambda _: None, tries=tries)
        found["problems"][str(states)] = fit.diagnostics["problems"]
        draws = fit.draws.thinned(Checks().draws)
        if states in (truth, truth - 1):
            checks = check_adequacy(model, [Imputation(series, draws)], table, seed).checks.query(
                "not passed"
            )
            found["failed_checks"][str(states)] = list(checks["stream"] + " " + checks["check"])
        if not misfit:
            candidates.append(candidate(model, series, fit, draws))
    if not misfit:
        found["spare_seen"] = bool(degeneracy(model, series, fit.draws))
        candidates[-1] = replace(candidates[-1], flagged=False)
        chosen = recommend(candidates)["fit"]
        found["recommended"] = chosen and int(chosen)
        found["flagged"] = {fit.name: fit.flagged for fit in candidates}
        found["elpd"] = {fit.name: float(fit.elpd.sum()) for fit in candidates}
    return found | {"seconds": time.perf_counter() - began}


def candidate(model, series, fit, draws) -> Candidate:
    decoding = decode(model, [Imputation(series, draws)], fit.draws.mean())
    loo, rows = (
        leave_one_out(model, [Imputation(series, fit.draws.thinned(LOO_DRAWS))]),
        series.observed,
    )
    return Candidate(
        name=str(model.states),
        model="movement",
        prior="default",
        states=model.states,
        group="",
        parameters=Layout(model).free,
        converged=fit.diagnostics["converged"],
        flagged=fit.diagnostics["flagged"],
        elpd=loo.elpd[rows],
        path=decoding.states[rows] + 1,
        confidence=decoding.probabilities[rows, decoding.states[rows]],
        pareto_k=loo.pareto_k[rows],
    )


def rate(label: str, outcomes: list[bool]) -> None:
    if outcomes:
        hits, count = sum(outcomes), len(outcomes)
        low, high = stats.binomtest(hits, count).proportion_ci()
        print(f"| {label} | {hits} of {count} | {hits / count:.0%} ({low:.0%} to {high:.0%}) |")


def summarise(results: list[dict]) -> None:
    def failing(result: dict, fewer: int = 0) -> bool:
        return bool(result["failed_checks"][str(result["case"][0] - fewer)])

    right = [result for result in results if result["case"][1] is None]
    print("| outcome | data sets | rate (exact 95% interval) |\n|---|---|---|")
    rate("The true count is recommended", [r["recommended"] == r["case"][0] for r in right])
    for truth in STATES:
        own = [result for result in right if result["case"][0] == truth]
        rate(f"… where it is {truth}", [result["recommended"] == truth for result in own])
    rate("The right model is flagged", [r["flagged"][str(r["case"][0])] for r in right])
    rate("A spare state is called empty or a duplicate", [r["spare_seen"] for r in right])
    rate("The right model fails any check", [failing(result) for result in right])
    rate("Caught: one state too few", [failing(r, 1) for r in right if r["case"][0] > 1])
    for misfit, label in MISFITS.items():
        rate(f"Caught: {label}", [failing(r) for r in results if r["case"][1] == misfit])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=34, help="for each true count")
    parser.add_argument("--misfits", type=int, default=10, help="for each misfit and 2 or 3 states")
    parser.add_argument("--cores", type=int, default=None)
    parser.add_argument("--log", type=Path)
    given = parser.parse_args()
    cases = [(truth, None, number) for number in range(given.sets) for truth in STATES]
    cases += [(n, m, number) for number in range(given.misfits) for m in MISFITS for n in (2, 3)]
    cases.sort(key=lambda case: case[2] / (given.misfits if case[1] else given.sets))
    lines = given.log.read_text().splitlines() if given.log and given.log.exists() else []
    done = {tuple(result["case"]): result for result in map(json.loads, lines)}
    ensure_built(choose_toolchain())
    with ProcessPoolExecutor(given.cores) as pool:
        for result in pool.map(judge, [case for case in cases if case not in done]):
            done[tuple(result["case"])] = result
            if given.log:
                with given.log.open("a") as log:
                    print(json.dumps(result), file=log)
    summarise([done[case] for case in cases])


if __name__ == "__main__":
    main()

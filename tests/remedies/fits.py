"""Faults of the sampler, the states and the imputations."""

from functools import partial

import numpy as np
import pytest

import walks
from remedies.case import Case
from stepturn.inference.verdict.imputation_chains import ImputationChains

ONE_STATE = {"states": [1]}


def short_walk(rng, _):
    return walks.walk(rng, animals=1, length=150)


def is_mended(before, after):
    assert before.fit.diagnostics["flagged"]
    assert not after.fit.diagnostics["flagged"]


def all_but_zero(tiny, rng, _):
    tracks = walks.walk(rng).drop(columns=["x", "y"])
    zero = (tracks["truth"] == 1) & (rng.random(len(tracks)) < 0.4)
    noise = rng.lognormal(0, 1, len(tracks)) if tiny < 1e-10 else 1
    return tracks.assign(activity=np.where(zero, tiny * noise, rng.gamma(3, tracks["truth"] ** 3)))


def has_its_zeros(before, after):
    is_mended(before, after)
    zeros = (before.table["activity"] < 1e-7).sum()
    assert before.fit.findings[0].text.startswith(f"{zeros} values of activity are all but")
    assert after.fit.mean("activity.mean") == pytest.approx([3, 24], rel=0.1)
    assert after.fit.mean("activity.zero_mass") == pytest.approx([0.4, 0], abs=0.04)


def on_a_line(rng, _):
    tracks = walks.walk(rng)
    along = np.hypot(tracks["x"].diff(), tracks["y"].diff()) * rng.choice([-1, 1], len(tracks))
    return tracks.assign(x=along.fillna(0).cumsum(), y=0)


def has_its_steps(before, after):
    is_mended(before, after)
    assert list(after.study.models["m"].streams) == ["step"]
    assert after.fit.mean("step.mean") == pytest.approx([40, 450], rel=0.1)


def resting(rest, rng, _):
    return walks.rounded(walks.walk(rng, mean=(rest, 450)), 25)


def has_its_rest(before, after):
    is_mended(before, after)
    assert after.fit.mean("step.zero_mass")[0] > 0.9
    assert after.fit.mean("step.mean")[1] == pytest.approx(450, rel=0.1)


def three_long_steps(rng, _):
    tracks = walks.walk(rng, animals=1, mean=(100, 100), cv=(0.5, 0.5), turn=(0, 0), kappa=(1, 1))
    return tracks.assign(x=tracks["x"] + np.repeat([0, 3e3, 7e3, 12e3], 150))


def of_chains_set_apart(run):
    """The second chain's imputations get a mean step that is a kilometre longer."""
    draws, imputation = run.fit.draws.map(np.copy), run.fit.statistics["path"]
    draws.streams["step"]["mean"][imputation % 2 == 0] += 1000
    return ImputationChains(run.fit.model, draws, imputation).findings(run.fit.summary)


def has_more_imputations(before, after):
    assert [run.fit.diagnostics["paths"]["fitted"] for run in (before, after)] == [4, 16]


CASES = [
    *(
        Case(
            "near_zeros",
            partial(all_but_zero, tiny),
            name,
            model={"streams": {"activity": "gamma"}},
            seed=2,
            check=has_its_zeros,
        )
        for name, tiny in (("rounding error", 1e-15), ("put in for zero", 1e-8))
    ),
    Case("on_a_line", on_a_line, model={}, seed=2, check=has_its_steps),
    *(
        Case(
            "repeated_values",
            partial(resting, rest),
            str(rest),
            model={},
            seed=2,
            check=has_its_rest,
        )
        for rest in (0.3, 2)
    ),
    Case("spare_state", three_long_steps, model={}, check=is_mended),
    Case("not_converged", short_walk, model=ONE_STATE, sampler={"draws": 20}, check=is_mended),
    Case("divergences", short_walk, model=ONE_STATE, sampler={"adapt_delta": 0.01, "draws": 200}),
    Case("tree_depth", short_walk, model=ONE_STATE, sampler={"max_treedepth": 1, "draws": 200}),
    Case(
        "unsettled_paths",
        short_walk,
        dataset={"position_error": "5m", "imputations": 4},
        model=ONE_STATE,
        findings=of_chains_set_apart,
        gone=False,
        check=has_more_imputations,
    ),
]

"""Phases and continuous time, against likelihoods that are written out here."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag, expm, helmert, null_space
from scipy.special import softmax

import oracle
import walks
from advice import fitted
from cases import any_point, as_draws, guided, option_table, prepared
from inference.engine.test_options import assert_engines_agree, likelihood_in_stan
from stepturn.config.load import validate
from stepturn.errors import InputError
from stepturn.model.evaluate import passes_at
from stepturn.model.imputations import Imputation
from stepturn.model.numbering import sort_states
from stepturn.model.quantities import quantities
from stepturn.model.simulation.replicates import draw_rows
from stepturn.posterior.between_rows import BetweenRows
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.phases import with_phases
from stepturn.posterior.timeline import timeline

START = pd.Timestamp("2024-01-01", tz="UTC")
LENGTHS = (131, 1, 1, 47, 50, 2, 1, 160)
CONTINUOUS, HOURLY = {"time": "continuous"}, {"phases": {"every": "6h"}}
MORE = {"transitions": "heat + (1 | animal)", "initial": "estimated"}
BY_ROW = {"streams": {"v": {"family": "weibull", "formulas": {"mean": "heat"}}}}
CASES = {
    "two phases": (2, HOURLY),
    "three phases, and all else": (3, {"phases": {"count": 3, "every": "site"}} | MORE | BY_ROW),
    "phases of five states": (5, HOURLY | {"transitions": "heat"}),
    "continuous": (2, CONTINUOUS),
    "continuous, and all else": (3, CONTINUOUS | MORE | BY_ROW | {"forbidden": [[1, 3]]}),
    "continuous, in four states": (4, CONTINUOUS | {"transitions": {"1-2": "heat"}}),
    "continuous, in five": (5, CONTINUOUS),
}


def case(name, rng, lengths=LENGTHS):
    states, settings = CASES[name]
    table = option_table("gamma", rng, lengths)
    gaps = np.exp(rng.normal(-1, 1.5, len(table))).clip(0.01, 30)
    table["time"] = (START + pd.to_timedelta(gaps.cumsum(), unit="h")).round("s")
    table["site"] = np.arange(len(table)) // 4 % 2
    streams = {"streams": {"v": "gamma", "depth": "normal"}}
    model, series = prepared(table, states, **streams | settings)
    return table, model, series, any_point(model, series, rng)


def long_run(generator):
    (vector,) = null_space(generator.T, 1e-12).T
    return vector / vector.sum()


def written_out(table, model, series, point):
    """Each row's Γ and δ, on each phase in turn with all its states."""
    n, phases = model.states, model.transitions.options.get("phases")
    hours = ((table["time"] - START).dt.total_seconds() / 3600).to_numpy()
    for t in range(series.rows):
        centred = (series.design[t] - model.transitions.design.centre)[1:]
        logits = point.coefficients @ series.design[t]
        logits = logits + oracle._of_groups(model.transitions.regression, series, point, t, centred)
        if phases:
            count = phases["count"]
            effects = np.moveaxis(point.more["transition.phase_effect"] @ helmert(count), -1, 0)
            within, slow = softmax(logits + effects, axis=-1), np.zeros((count, count))
            slow[~np.eye(count, dtype=bool)] = point.more["phase.logit"]
            slow, period = softmax(slow, axis=1), hours // 6
            changes = period[t] - period[t - 1] if phases["every"] == "6h" else t % 4 == 0
            change = np.linalg.matrix_power(slow, max(int(changes), 0))
            gamma = np.kron(change, np.eye(n)) @ block_diag(*within)
            delta = long_run(slow - np.eye(count))[:, None] * [
                long_run(g - np.eye(n)) for g in within
            ]
        else:
            rates = np.exp(logits) * (1 - np.eye(n))
            rates -= np.diag(rates.sum(axis=1))
            gamma, delta = expm(rates * max(hours[t] - hours[t - 1], 0)), long_run(rates)[None]
        if model.initial.name == "estimated":
            delta = delta / delta.sum(axis=0) * point.initial
        yield gamma, delta.ravel()


def by_recursion(table, model, series, point):
    """The log likelihood, and the smoothed probabilities, (T, phases, N)."""
    gammas, deltas = zip(*written_out(table, model, series, point), strict=True)
    density = np.exp(oracle.log_densities(model, series, point))
    density = np.tile(density, len(deltas[0]) // model.states)
    total, alpha, beta = 0, np.zeros(density.shape), np.ones(density.shape)
    for first, end in itertools.pairwise(series.bounds):
        for t in range(first, end):
            alpha[t] = (deltas[t] if t == first else alpha[t - 1] @ gammas[t]) * density[t]
            total, alpha[t] = total + np.log(alpha[t].sum()), alpha[t] / alpha[t].sum()
        for t in range(end - 1, first, -1):
            beta[t - 1] = gammas[t] @ (density[t] * beta[t])
            beta[t - 1] /= beta[t - 1].sum()
    joint = alpha * beta / (alpha * beta).sum(axis=1, keepdims=True)
    return total, joint.reshape(series.rows, -1, model.states)


@pytest.mark.parametrize("name", CASES)
def test_every_engine_has_the_likelihood_that_is_written_out(kernel, plain, name):
    rng = np.random.default_rng(1)
    table, model, series, point = case(name, rng)
    layout, (expected, joint) = guided(model, rng), by_recursion(table, model, series, point)
    passes = passes_at(model, series, point)
    assert passes.row_log_likelihood().sum() == pytest.approx(expected, rel=1e-10)
    np.testing.assert_allclose(passes.smoothed(), joint.sum(axis=1), atol=1e-9)
    assert likelihood_in_stan(kernel, layout, series, point) == pytest.approx(expected, rel=1e-10)
    assert_engines_agree(kernel, plain, layout, series, point, widths="248")
    decoded = with_phases(table[[]], model, [Imputation(series, as_draws(point))], point)
    if "phases" in name:
        np.testing.assert_allclose(
            decoded.iloc[:, 1:].dropna(), joint.sum(axis=2)[decoded["phase"].notna()], atol=1e-9
        )


@pytest.mark.parametrize("name", ["three phases, and all else", "continuous, and all else"])
def test_the_portable_engine_has_it_too(name):
    from inference.engine.test_portable import assert_exact, loaded

    rng = np.random.default_rng(2)
    table, model, series, point = case(name, rng, (20, 1, 30, 25, 9))
    layout = guided(model, rng)
    assert_exact(
        loaded(layout, series), layout, series, point, lambda *given: by_recursion(table, *given)[0]
    )


def test_a_phase_that_falls_far_behind_can_still_win(kernel, plain):
    """Over one period, 1,500 rows favour a phase that stays, and then more one that switches."""
    rng = np.random.default_rng(3)
    table, *_ = case("two phases", rng, (4000,))
    row = np.arange(4000)
    table["depth"] = 5000 + 20 * (row % 2) * (row > 1500) + rng.normal(size=4000)
    table["site"] = np.maximum(row // 10, 350)
    model, series = prepared(table, 2, streams={"depth": "normal"}, phases={"every": "site"})
    point = any_point(model, series, rng)
    point.streams["depth"].update(mean=np.array([5000.0, 5020]), sd=np.ones(2))
    point.coefficients[:], point.more["transition.phase_effect"][:] = (
        0,
        3 - 3 * np.eye(2)[..., None],
    )
    assert_engines_agree(kernel, plain, guided(model, rng), series, point)


def test_numbering_the_phases_changes_no_likelihood_and_puts_the_slowest_first():
    rng = np.random.default_rng(4)
    for _ in range(4):
        _, model, series, point = case("three phases, and all else", rng)
        point.more["transition.phase_effect"][:] *= -1
        ordered = sort_states(model, point)
        each = [passes_at(model, series, own).row_log_likelihood() for own in (point, ordered)]
        np.testing.assert_allclose(*each, atol=1e-9)
        shares = quantities(model, ordered)["stationary.by_phase"].values
        assert (np.diff(np.arange(3) @ shares) > 0).all()


def test_phases_that_the_data_lack_are_flagged(kernel, tmp_path):
    tracks = walks.walk(np.random.default_rng(8), 3, 600)
    found = fitted(tracks, tmp_path, phases={"every": "1d"}).findings
    (remedy,) = next(own for own in found if "do not show 2 phases" in own.text).remedies
    assert remedy.patch.model == {"phases": None}


def test_budgets_in_continuous_time_count_the_hours_and_the_visits_that_rows_miss():
    """The tag logs five times as often in state 2, and misses a third of the bouts."""
    rng, stays = np.random.default_rng(5), np.array([3.0, 1.0])
    ends = np.cumsum(rng.exponential(np.tile(stays, 3000)))
    hours = np.sort(rng.uniform(0, ends[-1], 12_000))
    hours = hours[(np.searchsorted(ends, hours) % 2 == 1) | (rng.random(12_000) < 0.2)]
    table = option_table("gamma", rng, (len(hours),))
    table["time"] = START + pd.to_timedelta(hours, unit="h")
    model, series = prepared(table, 2, streams={"depth": "normal"}, time="continuous")
    point = any_point(model, series, rng)
    point.coefficients[..., 0] = -np.log(stays)[:, None] * (1 - np.eye(2))
    assert quantities(model, point)["dwell"].values == pytest.approx(stays)
    between = BetweenRows(model.transitions, series, timeline(series, table), 1)
    budgets = Budgets(series, table, 2, between.line, between=between)
    for _ in range(10):
        budgets.add(draw_rows(model, series, point, rng)[0], series, point)
    found = budgets.table().query("by == 'overall'")["mean"]
    assert found.tolist() == pytest.approx([0.75, 0.25, *stays], rel=0.02)


def test_a_bridge_spends_the_time_of_theory_in_each_state():
    rng = np.random.default_rng(6)
    table, model, series, point = case("continuous, in five", rng, (20_001,))
    table["time"] = START + pd.to_timedelta(4 * np.arange(20_001), unit="h")
    series = model.series(table.assign(depth=5000.0))
    between = BetweenRows(model.transitions, series, timeline(series, table), 1)
    time, _ = between.draw(np.arange(20_001) % 2, series, point)
    rates = np.exp(point.coefficients[..., 0]) * (1 - np.eye(5))
    rates -= np.diag(rates.sum(axis=1))
    moments = np.linspace(0, 4, 401)[:-1] + 0.005
    expected = np.mean([expm(rates * s)[0] * expm(rates * (4 - s))[:, 1] for s in moments], axis=0)
    shares = time.reshape(20_000, -1, 5).sum(axis=1)[::2] / between.span[0]
    errors = (shares.mean(axis=0) - expected / expected.sum()) / stats.sem(shares)
    assert np.abs(errors).max() < 4


@pytest.mark.parametrize(
    ("dataset", "models", "message"),
    [
        ({}, {"m": CONTINUOUS}, "positions: estimated"),
        ({}, {"m": CONTINUOUS | BY_ROW | HOURLY}, "cannot have `phases` and `time: continuous`"),
        ({}, {"m": HOURLY | {"dwell": "semi_markov"}}, "Give a model for each"),
        ({}, {"m": HOURLY | {"forbidden": [[1, 2]]}}, "no `forbidden`"),
        ({}, {"m": CONTINUOUS | BY_ROW, "n": BY_ROW}, "models.n needs datasets.d at a regular"),
        ({"interval": "1h"}, {"m": CONTINUOUS | BY_ROW}, "take no `interval`"),
        ({"own_times": True}, {"m": {}}, "has steps or turns"),
    ],
)
def test_what_does_not_go_together_is_refused_with_the_config(dataset, models, message):
    with pytest.raises(InputError, match=message):
        validate({"datasets": {"d": {"path": "d.csv"} | dataset}, "models": models})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"phases": {"every": "1min"}}, "needs at least 3 rows"),
        ({"phases": {"every": "1w"}}, "and 10 times"),
        ({"phases": {"every": "sight"}}, "neither a duration nor a column. Did you mean 'site'"),
        (CONTINUOUS | {"forbidden": [[1, 2]], "initial": "uniform"}, "must lead to every other"),
    ],
)
def test_what_the_rows_cannot_show_is_refused(settings, message):
    table = case("continuous", np.random.default_rng(7))[0]
    with pytest.raises(InputError, match=message):
        prepared(table, 2, **BY_ROW | settings)

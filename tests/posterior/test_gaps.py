"""Budgets are of the animal's time, with its gaps."""

import itertools

import numpy as np
import pytest
from scipy import stats

import walks
from advice import fitted
from cases import prepared
from stepturn.model.imputations import Imputation
from stepturn.posterior.budgets import budgets_with_gaps
from stepturn.posterior.decoding import decode
from stepturn.posterior.gaps import displacement
from stepturn.posterior.timeline import timeline


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_a_gaps_paths_follow_their_posterior(rng):
    """With whole numbers on the grid, no sum is shared between two of its values."""
    gamma, grid, steps = rng.dirichlet([2, 2, 2], 3), np.arange(40.0), 4
    added = rng.integers(1, 9, (steps, 2, 3)).astype(float)
    likelihood, landing = stats.norm.pdf(grid, 15, 4), displacement.landing(grid, added)
    reached = displacement.reach(gamma, landing)
    chances = []
    for inside in itertools.product(range(3), repeat=steps - 1):
        before, after = np.array([1, *inside]), np.array([*inside, 2])
        total = added[np.arange(steps), 1 * (before == after), after].sum()
        chances.append(gamma[before, after].prod() * stats.norm.pdf(total, 15, 4))
    paths = np.full((20_000, steps), 2)
    firsts = np.arange(0, paths.size, steps)
    gaps = np.column_stack(np.broadcast_arrays(firsts, firsts + steps, 1, 0, 0))
    given = reached[None], gamma[None], landing, likelihood[None], gaps
    displacement.sample_gaps(*given, paths.reshape(-1), rng.random(paths.size))
    counts = np.bincount(paths[:, :-1] @ [9, 3, 1], minlength=27)
    assert stats.chisquare(counts, np.divide(chances, sum(chances)) * 20_000).pvalue > 1e-4


def slow_nights(tracks, _):
    hour = tracks["time"].dt.hour
    return tracks[hour.between(6, 18) | (hour % 3 == 0)]


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize(
    ("lose", "peak", "biased"),
    [
        (slow_nights, 12, True),
        (lambda t, rng: walks.denning(t, 0.4, rng), None, True),
        (lambda t, rng: walks.losing(t, [0.05, 0.35], rng), None, True),
        (lambda t, rng: walks.losing(t, [0.3, 0.3], rng), None, False),
    ],
    ids=["slow nights", "a den", "lost on the move", "at random"],
)
def test_shares_and_bouts_are_those_of_the_whole_track(lose, peak, biased, rng, tmp_path):
    tracks = walks.walk(rng, length=1000, peak=peak)
    fit = fitted(lose(tracks, rng), tmp_path)
    point = fit.draws.mean()
    budgets = budgets_with_gaps(
        fit.model, fit.series, fit.table, point, walks.record_of(fit.table), 1
    )
    decode(fit.model, [Imputation(fit.series, fit.draws.thinned(30))], point, budgets.add)
    overall = budgets.table().query("by == 'overall' and state == 1").set_index("quantity")["mean"]
    rests = tracks["truth"] == 1
    assert overall["time_share"] == pytest.approx(rests.mean(), abs=0.03)
    bout = rests.sum() / (rests & ~rests.shift(fill_value=False)).sum()
    assert overall["bout_length"] == pytest.approx(bout, rel=0.2)
    assert (abs(budgets.record()["shares_without_gaps"][0] - rests.mean()) > 0.06) == biased
    assert ("missed_fixes" in fit.concerns) == biased


def line_of(tracks, folder, **settings):
    table = walks.read(tracks, folder, **settings)
    return timeline(prepared(table, 2)[1], table, walks.record_of(table))


def test_hours_without_fixes_are_named_and_not_counted(rng, tmp_path):
    tracks = walks.walk(rng, animals=1, length=240)
    line = line_of(tracks[~tracks["time"].dt.hour.between(6, 18)], tmp_path, clock="UTC")
    assert line.hours == [[19, 30]]
    assert len(line.source) == 5 + 9 * 10 + 4


@pytest.mark.parametrize(
    ("settings", "hours"),
    [({}, 499 - 101), ({"max_gap": "5d"}, 499), ({"max_gap": "12h"}, 499 - 101 - 21)],
)
def test_an_outage_is_not_counted(settings, hours, rng, tmp_path):
    tracks = walks.walk(rng, animals=1, length=500).drop(index=[*range(50, 70), *range(200, 300)])
    assert line_of(tracks, tmp_path, **settings).length.sum() == pytest.approx(hours)


def test_time_that_the_user_cut_out_is_not_counted(rng, tmp_path):
    tracks = walks.walk(rng, animals=1, length=100)
    tracks["where"] = np.where(tracks.index.isin(range(50, 70)), "colony", "sea")
    assert len(line_of(tracks, tmp_path, keep={"where": ["sea"]}).source) == 99 - 21


def test_steps_off_the_beat_count_for_as_long_as_they_took(rng, tmp_path):
    tracks = walks.jittered(walks.walk(rng, animals=1, length=300), 1500, rng)
    line = line_of(tracks, tmp_path, positions="exact", interval="1h")
    elapsed = (tracks["time"].max() - tracks["time"].min()).total_seconds()
    assert line.length.sum() == pytest.approx(elapsed / 3600, abs=1)


def test_interpolated_rows_lack_no_covariate(rng, tmp_path):
    tracks = walks.walk(rng, animals=2, length=100).drop(index=range(20, 45))
    tracks = tracks.assign(sex=tracks["id"].map({"A": "f", "B": "m"}), height=tracks.index * 1.0)
    table = walks.read(tracks, tmp_path, interpolate=True, max_missing=30)
    model, _ = prepared(table, 2, transitions="sex + height")
    assert model.filled == {"height": 25}
    assert model.covariates(table)["height"][[21, 43]].tolist() == [19, 45]


@pytest.mark.parametrize("in_a_den", [True, False])
def test_shares_are_withheld_if_dens_run_into_a_tags_daily_pause(in_a_den, rng, tmp_path):
    tracks = walks.walk(rng, length=1500)
    seen = walks.denning(tracks, 0.4, rng) if in_a_den else walks.losing(tracks, [0.2, 0.2], rng)
    fit = fitted(seen[seen["time"].dt.hour >= 10], tmp_path)
    withheld = fit.summary.loc[fit.summary["parameter"] == "stationary", "withheld"]
    assert withheld.notna().tolist() == [in_a_den] * 2
    if in_a_den:
        assert "shares of time are withheld" in fit.concerns["missed_fixes"].text

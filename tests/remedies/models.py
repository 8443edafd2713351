"""Data that deceive a sound fit, misfits and failed checks, each with what its remedy must do."""

from functools import cache, partial

import numpy as np
import pytest

import walks
from advice import SHORT_RUN
from planted import planted_tracks
from remedies.case import Case
from stepturn.diagnostics.concerns.noisy_fixes import misstated_errors
from stepturn.diagnostics.misfits.animals import find_differences
from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.report.words.concerns import largest_count

METRES = {"unit": "m"}
in_metres = partial(Case, dataset=METRES, model={})


def withheld(fit):
    return set(fit.summary.dropna(subset="withheld")["parameter"])


def resting(rng, _, animals=4):
    return walks.blurred(walks.walk(rng, mean=(3, 450), animals=animals), 15, rng)


def undated(rng, folder):
    """Without times, positions cannot be estimated."""
    return resting(rng, folder).drop(columns="time")


def error_splits_no_state(before, after):
    three, two = before.fit, after.fit
    assert three.error_state
    assert three.concerns["position_error"].evidence["sd"] == pytest.approx(15, abs=1.5)
    assert (two.model.states, two.error_state) == (2, False)
    moves = two.summary["parameter"].str.match("step|angle")
    withheld = two.summary["withheld"].eq("position_error")
    assert withheld.tolist() == (moves & two.summary["state"].eq(1)).tolist()
    reported = three.summary[three.summary["withheld"].isna()]
    (step,) = reported.loc[reported["parameter"] == "step.mean", "mean"]
    assert step == pytest.approx(450, rel=0.1)
    assert reported["parameter"].str.match("step|angle").all()


def rest_is_no_movement(_, after):
    still = after.fit
    assert not still.concerns
    assert not still.diagnostics["flagged"]
    assert still.mean("step.zero_mass")[0] > 0.95
    assert (still.probabilities.argmax(axis=1) + 1 == still.table["truth"]).mean() > 0.97


def rest_has_its_own_steps_and_bouts(before, after):
    assert before.fit.mean("step.mean")[0] > 25
    assert list(after.fit.concerns) == ["steps_under_error"]
    assert not after.fit.diagnostics["flagged"]
    assert after.fit.mean("step.mean")[0] < 6
    truth = before.table["truth"]
    bouts = truth.value_counts().sort_index() / truth[truth.diff() != 0].value_counts().sort_index()
    assert after.fit.mean("dwell") == pytest.approx(bouts, rel=0.1)


def straying(rng, _):
    tracks = walks.walk(rng, mean=(10, 60))
    tracks.loc[rng.choice(len(tracks), 30, replace=False), "x"] += rng.uniform(600, 950, 30)
    return tracks


def strays_are_set_aside(before, after):
    assert before.fit.error_state
    finding = before.fit.concerns["position_error"]
    assert finding.text.startswith("State 3 is")
    assert finding.evidence["trips"] == pytest.approx(30, abs=2)
    assert after.record.set_aside["spike"] == pytest.approx(30, abs=2)


def dropping(rng, _):
    tracks = walks.walk(rng)
    dropped = (tracks["id"] == "B") & (tracks.index % 600 >= 350)
    tracks.loc[dropped, ["x", "y"]] = tracks.loc[dropped, ["x", "y"]].iloc[0].to_numpy()
    return walks.blurred(tracks, 6, rng)


def dropped_collar_is_removed(before, after):
    assert before.fit.error_state
    assert "stopped for good" in before.fit.concerns["position_error"].text
    rows = before.table
    dropped = (rows["animal"] == "B") & ((rows["row"] - 1) % 600 >= 350)
    removed = ~rows["row"].isin(after.table["row"])
    assert removed[dropped].iloc[1:].all()
    assert set(rows.loc[removed & ~dropped, "truth"]) <= {1}  # its last rest was at that place


def missing(name, lose):
    def whole(rng):
        return walks.walk(rng, length=1000)

    def share_is_mended(before, after):
        true_share = (whole(np.random.default_rng(1))["truth"] == 1).mean()
        assert before.fit.concerns["missed_fixes"].evidence["state"] == 1
        assert before.fit.probabilities[:, 0].mean() < true_share - 0.05
        assert withheld(before.fit) == {"stationary", "dwell"}
        assert after.fit.probabilities[:, 0].mean() == pytest.approx(true_share, abs=0.025)

    return in_metres(
        "missed_fixes", lambda rng, _: lose(whole(rng), rng), name, check=share_is_mended
    )


def misfit(fault, change):
    """It comes first, with this change, and after that the model misses nothing."""

    def mattering(run):
        return [f for f in run.fit.judged() if Misfit.among([f])[0].matters]

    def comes_first(before, after):
        first = Misfit.among(mattering(before))[0]
        assert first.kind == fault
        if change:
            assert first.changes[0] == change
        else:
            assert [change.what for change in first.changes] == ["dwell_limit"]
        assert mattering(after) == []

    def tracks(rng, _):
        return planted_tracks(fault, rng)

    return Case("misfit", tracks, fault, model={}, seed=0, findings=mattering, check=comes_first)


@cache
def adequacy(run):
    return run.fit.adequacy()


def with_checks(run):
    return run.fit.judged(adequacy(run).checks)


def of_check(name):
    return lambda finding: finding.evidence == {"stream": "step", "check": name}


def failed_check(check, /, tracks, name="", **more):
    more = {"seed": 2, "findings": with_checks, "which": of_check(check)} | more
    return in_metres("failed_check", tracks, name or check, **more)


def typical_bouts(rng, _):
    tracks = walks.walk(rng).drop(columns=["x", "y"])
    state = np.repeat(np.arange(400) % 2, 1 + np.ceil(10 * rng.weibull(3, 400)).astype(int))
    return tracks.assign(step=rng.gamma(3, 10 + 200 * state[: len(tracks)]))


def curving(rng, _):
    tracks = walks.walk(rng, length=300).drop(columns=["x", "y"])
    heat = rng.uniform(-2, 2, len(tracks))
    mean = np.where(tracks["truth"] == 1, 10, 300) * np.exp(-0.3 * heat**2)
    return tracks.assign(heat=heat, step=rng.gamma(4, mean))


def lag_takes_up_most_of_the_memory(before, after):
    (finding,) = filter(of_check("residual_autocorrelation"), with_checks(before))
    assert "with a lag" in finding.remedies[0].purpose
    query = "stream == 'step' and curve == 'residual_autocorrelation'"
    was, now = (adequacy(run).curves.query(query)["observed"].iloc[0] for run in (before, after))
    assert abs(now) < was / 2


def each_animal_has_its_own_values(before, after):
    fit = before.fit
    differences = find_differences(fit.model, fit.series, fit.table, fit.draws.mean())
    (sd,) = (d.sd for d in differences if (d.change.stream, d.state) == ("step", 1))
    means = fit.table.query("truth == 2").groupby("animal")["step"].mean()
    assert sd == pytest.approx(np.log(means).std(), rel=0.35)
    (finding,) = (f for f in with_checks(before) if f.kind == "animals_differ")
    assert f"the mean of step length in state 2 by a factor of {np.exp(sd):.2f}" in finding.text
    (failed,) = filter(of_check("animal_spread"), with_checks(before))
    assert failed.remedies == finding.remedies
    assert not any(map(of_check("animal_spread"), with_checks(after)))
    assert after.fit.model.transitions.design.by_animal
    assert not after.fit.concerns


def one_more_state_is_tried(_, after):
    assert after.study.models["m"].states == [1, 2]


STEPS = {"streams": {"step": "gamma"}}
CASES = [
    in_metres(
        "position_error",
        undated,
        "a state too many",
        model={"states": [3]},
        gone=False,
        check=error_splits_no_state,
    ),
    in_metres("position_error", undated, "without dates", check=rest_is_no_movement),
    in_metres(
        "position_error",
        partial(resting, animals=2),
        "with dates",
        dataset=METRES | {"imputations": 6},
        check=rest_has_its_own_steps_and_bouts,
    ),
    in_metres(
        "position_error", straying, "stray fixes", model={"states": [3]}, check=strays_are_set_aside
    ),
    in_metres(
        "kept_off_the_animal",
        dropping,
        "as a state",
        dataset=METRES | {"off_animal": "keep"},
        model={"states": [3]},
        check=dropped_collar_is_removed,
    ),
    in_metres(
        "stated_error",
        lambda rng, _: walks.blurred(
            walks.walk(rng, mean=(3, 450), animals=1, length=300), 10, rng
        ),
        dataset=METRES | {"position_error": "60m", "imputations": 4},
        model={"states": [1]},
        findings=lambda run: list(misstated_errors(run.fit.drawn)),
    ),
    missing("at rest", lambda tracks, rng: walks.losing(tracks, [0.3, 0.05], rng)),
    missing("in a den", lambda tracks, rng: walks.denning(tracks, 0.4, rng)),
    misfit("daily_cycle", Change("transitions", "cyclic(hour, 24)")),
    misfit("lag", Change("formula", "lag(step)", "step", "mean")),
    misfit("dwell_times", None),
    misfit("heavy_tails", Change("family", "lognormal", "step")),
    misfit("covariate", Change("transitions", "temperature")),
    in_metres(
        "animals_differ",
        lambda rng, _: walks.walk(rng, animals=10, length=250, step_sd=0.4, stay_sd=1),
        sampler=SHORT_RUN,
        findings=with_checks,
        check=each_animal_has_its_own_values,
    ),
    failed_check("daily_cycle", lambda rng, _: walks.walk(rng, peak=13)),
    failed_check("bout_length:1", typical_bouts, model=STEPS),
    failed_check(
        "bout_length:1",
        typical_bouts,
        "a short limit",
        model=STEPS | {"dwell": "semi_markov", "dwell_limit": 5},
        remedy=-1,
        gone=False,
    ),
    failed_check(
        "residual_autocorrelation",
        lambda rng, _: walks.walk(rng, memory=0.5),
        gone=False,
        check=lag_takes_up_most_of_the_memory,
    ),
    failed_check(
        "residual_by:heat",
        curving,
        model={"streams": {"step": {"family": "gamma", "formulas": {"mean": "heat"}}}},
        sampler=SHORT_RUN,
        remedy=-1,
    ),
    in_metres(
        "largest_count",
        lambda rng, _: walks.walk(rng, animals=1, length=200),
        model={"states": [1]},
        findings=lambda run: [largest_count(run.fit.model)],
        gone=False,
        check=one_more_state_is_tried,
    ),
]

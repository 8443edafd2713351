"""Flows, phases and continuous time, each from a file to the report and on to new tracks."""

import numpy as np
import pandas as pd
import pytest

import winds
from command import stepturn, succeeded
from pages import whole_page
from stepturn import Results
from studies import RUN, write_study

SAMPLER = {"sampler": {"chains": 2, "warmup": 200, "draws": 600}, "checks": {"draws": 40}}


def fitted(folder, table, dataset, model):
    table.to_csv(folder / "a.csv", index=False)
    study = {"datasets": {"a": {"path": "a.csv"} | dataset}, "models": {"m": model | {"states": 2}}}
    succeeded(stepturn(*RUN, cwd=write_study(folder, study | SAMPLER)))
    return Results(folder / "results/a").recommended


def assert_holds(fit, parameter, truth):
    rows = fit.summary[fit.summary["parameter"] == parameter]
    assert (np.abs(rows["mean"] - truth) < 3.5 * rows["sd"]).all() and len(rows) == len(truth)


def anew(fit, folder):
    (new := fit.simulate(seed=2)).to_csv(folder / "new.csv", index=False)
    decoded = fit.decode(folder / "new.csv")
    assert (decoded["state"] == new["true_state"]).mean() > 0.95
    return new, decoded


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_wind(tmp_path, engine):
    fixes = winds.flown(np.random.default_rng(1)).drop(columns="true_support")
    fit = fitted(tmp_path, fixes, winds.DATASET, {"streams": winds.STREAMS})
    assert_holds(fit, "step.mean.coefficient", [winds.SUPPORT])
    assert_holds(fit, "angle.bias", [winds.BIAS])
    checks = pd.read_csv(fit.folder / "checks.csv")
    assert checks["passed"].all() and "heading_for:wind" in set(checks["check"])
    # Simulated steps answer to the support along their own headings, and not the real ones'.
    new = anew(fit, tmp_path)[0]
    move = (new["x"] + 1j * new["y"]).groupby(new["animal"]).transform(lambda z: z.shift(-1) - z)
    move = move[(new["true_state"] == 2) & move.notna()]
    along = ((new["u"] + 1j * new["v"])[move.index] * np.conj(move / move.abs())).to_numpy().real
    assert np.polyfit(along, np.log(move.abs()), 1)[0] == pytest.approx(winds.SUPPORT, abs=0.02)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_hours_of_few_long_dives_count_as_much_as_those_of_many_short_ones(tmp_path, engine):
    rng, rows, phase, state = np.random.default_rng(2), [], 0, 0
    for hour in range(300):
        phase ^= rng.random() < 0.2
        for _ in range((24, 8)[phase]):
            state = int(rng.random() < [[0.1, 0.4], [0.7, 0.9]][phase][state])
            rows.append((hour, phase + 1, rng.gamma(9, (1, 10)[state])))
    dives = pd.DataFrame(rows, columns=["block", "truth", "depth"])
    model = {"streams": {"depth": "gamma"}, "phases": {"every": "block"}}
    fit = fitted(tmp_path, dives.drop(columns="truth"), {}, model)
    assert_holds(fit, "phase.probability", [0.8, 0.2, 0.2, 0.8])
    assert_holds(fit, "transition.probability.by_phase", [0.9, 0.3, 0.1, 0.7, 0.6, 0.1, 0.4, 0.9])
    assert (fit.states["phase"] == dives["truth"]).mean() > 0.97
    shares = pd.read_csv(fit.folder / "phases.csv")["mean"][:2]
    of_hours = (dives.groupby("block")["truth"].first() == 1).mean()
    assert shares.tolist() == pytest.approx([of_hours, 1 - of_hours], abs=0.02)
    assert "share of periods" in whole_page(fit.folder.parents[1]) and "phases" in fit.figures
    assert set(anew(fit, tmp_path)[1]["phase"]) == {1, 2}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_snapshots_at_their_own_times(tmp_path, engine):
    rng = np.random.default_rng(3)
    ends = np.cumsum(rng.exponential(np.tile([2, 0.5], 300)))
    hours = np.unique(rng.uniform(0, ends[-1], 2500).round(3))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, unit="h").round("s")
    table = pd.DataFrame({"time": times, "heart": rng.normal(60, 8, len(hours))})
    table["heart"] += 50 * (np.searchsorted(ends, hours) % 2)
    fit = fitted(tmp_path, table, {}, {"streams": {"heart": "normal"}, "time": "continuous"})
    assert len(fit.states) == len(table)
    assert_holds(fit, "transition.rate", [0.5, 2])
    assert_holds(fit, "transition.coefficient", np.log([0.5, 2]))
    bouts = fit.population.query("quantity == 'bout_length'")
    assert bouts["mean"].tolist() == pytest.approx([2, 0.5], rel=0.15)
    assert "each at its own time" in whole_page(fit.folder.parents[1])
    assert anew(fit, tmp_path)[0]["time"].dt.tz_localize(None).tolist() == times.tolist()

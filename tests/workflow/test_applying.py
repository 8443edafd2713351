"""Models with every option through every stage, and then `decode`, `simulate` and the API."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

import stepturn as api
from cases import FAMILY_TRUTHS, TWO_STATES
from command import in_process, stepturn, succeeded
from stepturn.config.simulation import Simulation
from stepturn.errors import InputError
from stepturn.model.simulation.simulate import simulate

pytestmark = pytest.mark.slow

STEP, ANGLE = TWO_STATES["streams"].values()
OTHERS = {"cover": "categorical", "prey": "poisson", "dry": "beta"}
TRUTH = TWO_STATES | {
    "animals": 5,
    "length": 150,
    "interval": "1h",
    "covariates": {"heat": {"mean": 15, "sd": 5}},
    "streams": {
        "step": STEP | {"animal_sd": {"mean": 0.4}},
        "angle": ANGLE,
        **{name: {"family": own, **FAMILY_TRUTHS[own]} for name, own in OTHERS.items()},
    },
}
STUDY = {
    "datasets": {
        "herd": {
            "path": "herd.csv",
            "unit": "km",
            "timezone": "Asia/Tokyo",
            "columns": {"known_state": "seen"},
            "start": {"1": "2020-01-01 05:00"},
        },
        "lagged": {
            "simulate": TWO_STATES
            | {
                "length": 100,
                "streams": {"step": STEP | {"effects": {"mean": {"lag(step)": [0.2, 0.3]}}}},
                "transitions": [[0.97, 0.03], [0, 1]],
                "initial": "uniform",
            }
        },
    },
    "models": {
        "all": {
            "datasets": "herd",
            "streams": {
                "step": {"family": "gamma", "formulas": {"mean": "(1 | animal)"}},
                "angle": {"family": "von_mises", "fixed_mean": [3.14, 0]},
                **OTHERS,
            },
            "transitions": "s(heat, 5) + (1 | animal)",
            "dwell": "semi_markov",
            "dwell_limit": 4,
            "states": 2,
        },
        "lag": {
            "datasets": "lagged",
            "streams": {"step": {"family": "gamma", "formulas": {"mean": "lag(step)"}}},
            "forbidden": [2, 1],
            "initial": "uniform",
            "states": 2,
        },
    },
    "comparison": {"folds": 2},
    "sampler": {"chains": 2, "warmup": 200, "draws": 600},
    "checks": {"draws": 30},
}
FIT, LAGGED = "results/herd/fits/all-2-default", "results/lagged/fits/lag-2-default"


@pytest.fixture(scope="module")
def folder(made_once, kernel):
    return made_once("options", run_study)


def run_study(folder):
    table = simulate(Simulation.model_validate(TRUTH), seed=1).table
    table["time"] = table["time"].dt.tz_localize(None)
    table["seen"] = table["true_state"].map({1: "rest", 2: "=travel"}).where(table.index % 9 == 0)
    table[table["animal"] != "5"].to_csv(folder / "herd.csv", index=False)
    new = table[table["animal"] == "5"].drop(columns="seen")
    new.assign(cover=new["cover"].mask(new.index == new.index[3], "ice")).to_csv(
        folder / "new.csv", index=False
    )
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY))
    succeeded(stepturn("run", "--config", "study.yaml", cwd=folder))


@pytest.fixture(scope="module")
def fit(folder):
    return api.Fit(folder / FIT, say=lambda _: None)


def test_every_option_reaches_the_report(folder):
    page = (folder / "results/herd/report.html").read_text()
    for words in ("state 2 (=travel)", "sd between animals", "hidden semi-Markov", "bends of s("):
        assert words in page
    drawn = {file.stem for file in (folder / FIT / "figures").glob("*.png")}
    assert {"between-animals", "bout-lengths", "densities-cover", "effects-heat"} <= drawn
    page = (folder / "results/lagged/report.html").read_text()
    for words in ("for ever", "No transition could occur from state 2 to 1", "truth 0.3"):
        assert words in page


def test_known_states_and_forbidden_moves_hold(folder, fit):
    seen = pd.read_parquet(folder / "results/herd/features.parquet")["seen"]
    assert (fit.states.loc[seen == "rest", ["state", "p1"]] == 1).all(axis=None)
    states = pd.read_parquet(folder / LAGGED / "states.parquet")
    assert states.groupby("track")["state"].is_monotonic_increasing.all()


def test_a_lag_is_scored_by_blocks_and_never_by_single_rows(folder):
    methods = [
        pd.read_csv(folder / "results" / d / "comparison.csv")["method"][0]
        for d in STUDY["datasets"]
    ]
    assert methods == ["loo", "block"]
    assert pd.read_parquet(folder / LAGGED / "loo.parquet")["elpd"].isna().all()


def test_decoding_the_fits_own_data_gives_its_states(folder):
    shutil.copy(folder / "herd.csv", folder / "renamed.csv")
    succeeded(in_process("decode", FIT, "renamed.csv", "--out", "own.csv", cwd=folder))
    own, stored = (
        pd.read_csv(folder / name, dtype=str) for name in ("own.csv", f"{FIT}/states.csv")
    )
    pd.testing.assert_frame_equal(own.loc[:, :"agreement"], stored)
    assert "behaviour" in own  # from the known states


def test_a_copied_fit_decodes_an_animal_that_it_has_not_seen(folder, tmp_path):
    shutil.copytree(folder / FIT, tmp_path / "fit")
    done = succeeded(
        in_process("decode", "fit", folder / "new.csv", "--out", "new.csv", cwd=tmp_path)
    )
    assert "has not seen" in done.stderr
    assert "no value of 'cover' like ice" in done.stderr
    states = pd.read_csv(tmp_path / "new.csv")
    assert (len(states), states["time"][0][:16]) == (150, "2019-12-31 15:00")  # the fit's time zone
    assert (states["state"] == states["true_state"]).mean() > 0.95


def test_new_data_are_thinned_to_the_fits_interval(folder, fit, tmp_path):
    table = pd.read_csv(folder / "new.csv", parse_dates=["time"])
    between = table.assign(time=table["time"] + pd.Timedelta("30min"), x=table["x"] + 3)
    pd.concat([table, between]).to_csv(tmp_path / "fine.csv", index=False)
    found, expected = (fit.decode(file) for file in (tmp_path / "fine.csv", folder / "new.csv"))
    pd.testing.assert_frame_equal(found, expected)
    for settings, words in (
        ({"unit": "km"}, "steps of 1h"),
        ({"interval": "1h", "unit": "m"}, "in km"),
    ):
        with pytest.raises(InputError, match=words):
            fit.decode(api.read_tracks(tmp_path / "fine.csv", **settings))


def test_a_table_that_has_lost_its_meaning_is_refused(folder, fit):
    tracks = api.read_tracks(folder / "new.csv", unit="km")
    merged = tracks.merge(pd.DataFrame({"animal": ["5"], "sex": ["f"]}))
    for table, words in ((merged, "lost its `attrs`"), (tracks[::2], "removed from within")):
        with pytest.raises(InputError, match=words):
            fit.decode(table)


def test_simulated_tracks_are_like_the_data_and_can_be_read_back(folder, fit):
    succeeded(in_process("simulate", FIT, "--out", "made.csv", cwd=folder))
    made, real = (api.read_tracks(folder / name, unit="km") for name in ("made.csv", "herd.csv"))
    means = [table.groupby("true_state")[["step", "prey"]].mean() for table in (made, real)]
    np.testing.assert_allclose(*means, rtol=0.35)
    assert set(made["cover"]) == set(real["cover"])
    assert (fit.decode(made)["state"] == made["true_state"]).mean() > 0.95
    more = fit.simulate(animals=7, length=20, seed=2)
    assert more.groupby("animal").size().to_dict() == {f"new_{k}": 20 for k in range(1, 8)}
    pd.testing.assert_frame_equal(more, fit.simulate(animals=7, length=20, seed=2))


def test_the_api_draws_every_figure_of_the_report(folder, fit, tmp_path):
    saved = [*(folder / FIT).glob("figures/*.png"), *folder.glob("results/herd/figures/*.png")]
    assert set(fit.figures) == {file.stem for file in saved}
    fit.figure("between-animals").savefig(tmp_path / "animals.png")
    assert (tmp_path / "animals.png").stat().st_size > 10_000
    stored = pd.read_csv(folder / FIT / "figures" / "between-animals.csv")
    np.testing.assert_allclose(fit.figure_table("between-animals")["q50"], stored["q50"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["decode", "results/herd", "new.csv", "--out", "a.csv"], f"such as {FIT}"),
        (["decode", FIT, "new.csv", "--out", "new.csv"], "one of the tracking files"),
        (["simulate", FIT, "--length", "999", "--out", "a.csv"], "no animal has 999 rows"),
    ],
)
def test_mistakes_get_one_message(folder, arguments, words):
    done = in_process(*arguments, cwd=folder)
    assert done.returncode == 2
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_under_a_lag_the_report_gives_the_steps_as_seen(folder):
    states = pd.read_csv(folder / LAGGED / "states.csv")
    rows = states.merge(pd.read_parquet(folder / "results/lagged/features.parquet"), on="row")
    page = (folder / "results/lagged/report.html").read_text()
    seen = re.findall(r">([\d.,]+) to ([\d.,]+)</td>", page.partition("middle 80% as seen")[2])[:2]
    ends = rows.groupby("state")["step"].quantile([0.1, 0.9]).to_numpy()
    assert [float(end.replace(",", "")) for pair in seen for end in pair] == pytest.approx(
        ends, rel=0.05
    )
    assert "as seen" not in (folder / "results/herd/report.html").read_text()

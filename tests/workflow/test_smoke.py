"""The real workflow on small data, with awkward names throughout. Needs no sample data."""

import json
import os
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml

from cases import TWO_STATES, simulated_features
from command import ROOT, diagnostics, python, stepturn, succeeded
from stepturn.store.stored_fit import open_fit

ANIMALS = ["=1+1", "007", '<b>Åsa\'s "cub"']
FILE, STREAM = "it's $HOME {x}.csv", "speed m/s"
STUDY = {
    "results": "my results",
    "datasets": {"small": {"path": FILE}},
    "models": {
        "m": {
            "streams": {"step": "gamma", "angle": "von_mises", STREAM: "normal"},
            "transitions": "`air temp`",
            "states": [2],
            "priors": ["default", "sticky"],
        }
    },
    "priors": {"sticky": {"transition.baseline": "dirichlet(10, 1)"}},
}
ONE_PRIOR = STUDY | {"models": {"m": STUDY["models"]["m"] | {"priors": ["default"]}}}
FIT = "my results/small/fits/m-2-default"


def run(folder, study, *more):
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return succeeded(stepturn("run", "--config", "study.yaml", *more, cwd=folder))


@pytest.fixture(scope="module")
def finished(tmp_path_factory, engine):
    folder, rng = tmp_path_factory.mktemp("a study"), np.random.default_rng(1)
    table, _ = simulated_features(TWO_STATES | {"length": 150, "interval": "1h"}, seed=1)
    table["id"] = table["animal"].map(dict(zip("123", ANIMALS, strict=True)))
    table["air temp"] = rng.normal(15, 5, len(table))
    table[STREAM] = rng.normal(table["true_state"], 1)
    table.loc[[20, 21, 200], ["x", "y"]] = np.nan
    table[["id", "time", "x", "y", "air temp", STREAM]].to_csv(folder / FILE, index=False)
    run(folder, STUDY)
    return folder


@pytest.fixture
def moved(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


def planned(folder, study):
    """The logs of the jobs that would run, which name them."""
    plan = run(folder, study, "--", "-n").stdout
    return set(re.findall(r"^ +log: .*/(\S+)\.log$", plan, re.MULTILINE))


def test_every_result_is_written(finished, engine):
    fit = finished / FIT
    assert diagnostics(fit)["converged"]
    assert diagnostics(fit)["engine"] == engine.toolchain.engine
    features = pd.read_parquet(fit.parent.parent / "features.parquet")
    states = pd.read_parquet(fit / "states.parquet")
    residuals = pd.read_parquet(fit / "residuals.parquet")
    identifiers = ["animal", "track", "row", "time"]
    assert list(states.columns) == [*identifiers, "state", "p1", "p2", "agreement"]
    for table in (states, residuals):
        pd.testing.assert_frame_equal(table[identifiers], features[identifiers])
    for stream in ("step", "angle", STREAM):
        assert residuals[stream].notna().equals(features[stream].notna())
    assert list((fit / "figures").glob("*.png"))
    assert not list(finished.rglob("*.partial"))


def test_users_text_stays_text(finished):
    fit = finished / FIT
    assert set(pd.read_parquet(fit / "states.parquet")["animal"]) == set(ANIMALS)
    in_csv = set(pd.read_csv(fit / "states.csv", dtype=str)["animal"])
    assert in_csv == {"'=1+1", *ANIMALS[1:]}
    assert "<b>Åsa" not in (fit.parent.parent / "report.html").read_text()


def test_snakemakes_own_report_holds_the_figures_with_captions(moved):
    arguments = ["-s", ROOT / "Snakefile", "--configfile", "study.yaml", "--report", "run.zip"]
    succeeded(python("-m", "snakemake", *arguments, cwd=moved))
    with zipfile.ZipFile(moved / "run.zip") as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
        page = archive.read("run/report.html").decode()
    assert {"traces.png", "timeline.png", "densities-step.png"} <= names
    assert re.search("A figure of the fit .{0,90}m-2-sticky", page)


def test_a_stored_fit_opens_whole(finished):
    fit = open_fit(finished / FIT)
    summary = pd.read_csv(finished / FIT / "summary.csv").set_index("parameter")
    expected = summary.loc[f"{STREAM}.mean", "mean"]
    np.testing.assert_allclose(fit.draws.mean().streams[STREAM]["mean"], expected)
    assert (fit.record["format_version"], fit.record["interval_seconds"]) == (6, 3600)


def test_a_second_run_does_no_work(moved):
    reordered = json.loads(json.dumps(STUDY, sort_keys=True))
    assert "Nothing to be done" in run(moved, reordered).stderr


def test_a_changed_prior_redoes_only_its_own_fit(moved):
    study = STUDY | {"priors": {"sticky": {"transition.baseline": "dirichlet(30, 1)"}}}
    own = {
        f"m-2-sticky.{stage}" for stage in ("fit", "decode", "check", "effects", "score", "figures")
    }
    assert planned(moved, study) == {"compare", "report", *own}


def test_changes_are_seen_without_snakemakes_own_record(moved):
    shutil.rmtree(moved / ".snakemake")
    plan = planned(moved, STUDY | {"priors": {"sticky": {"step.sd": "normal(0, 500)"}}})
    assert {job for job in plan if job.endswith(".fit")} == {"m-2-sticky.fit"}


def test_the_grid_is_judged(finished):
    dataset = (finished / FIT).parent.parent
    comparison = pd.read_csv(dataset / "comparison.csv").set_index("fit")
    assert comparison["recommended"].to_dict() == {"m-2-default": True, "m-2-sticky": False}
    loo = pd.read_parquet(finished / FIT / "loo.parquet")
    assert comparison.loc["m-2-default", "elpd"] == pytest.approx(loo["elpd"].sum())
    assert set(pd.read_csv(dataset / "prior_shifts.csv")["fit"]) == {"m-2-sticky"}
    assert set(pd.read_csv(finished / FIT / "effects.csv")["covariate"]) == {"air temp"}
    assert set(pd.read_csv(finished / FIT / "budgets.csv")["by"]) == {"overall", "animal", "hour"}
    assert set(pd.read_csv(finished / FIT / "checks.csv")["stream"]) == {"step", "angle", STREAM}


def test_holding_a_covariate_elsewhere_refits_nothing(moved):
    plan = planned(moved, STUDY | {"effects": {"at": {"air temp": 20}}})
    assert {job.rpartition(".")[2] for job in plan} == {"effects", "figures", "compare", "report"}


def test_cross_validation_adds_only_its_folds(moved):
    study = ONE_PRIOR | {"comparison": {"method": "animal", "folds": 4}}
    folds = {f"m-2-default.fold-{fold}" for fold in (1, 2, 3, 4)}
    assert planned(moved, study) == {"compare", "report", *folds}
    run(moved, study)
    held_out = [pd.read_parquet(file) for file in (moved / FIT).glob("fold-*.parquet")]
    assert sorted(fold["animal"].nunique() for fold in held_out) == [0, 1, 1, 1]
    (row,) = pd.read_csv((moved / FIT).parent.parent / "comparison.csv").itertuples()
    assert (row.method, row.recommended) == ("animal", True)
    assert row.elpd == pytest.approx(sum(fold["elpd"].sum() for fold in held_out))
    # Forecasting a new animal is harder than filling in a row between two known ones.
    assert row.elpd < pd.read_parquet(moved / FIT / "loo.parquet")["elpd"].sum()


def test_a_fit_that_fails_does_not_stop_the_report_of_the_rest(moved):
    """No start can be evaluated with an sd so small."""
    study = STUDY | {"priors": {"sticky": {"step.sd": 1e-300}}}
    (moved / "study.yaml").write_text(yaml.safe_dump(study))
    result = stepturn("run", "--config", "study.yaml", cwd=moved)
    assert result.returncode == 1
    assert "small m-2-sticky: The posterior could not be evaluated" in result.stderr
    assert result.stdout.strip() == "Report: my results/small/report.html"
    dataset = (moved / FIT).parent.parent
    comparison = pd.read_csv(dataset / "comparison.csv").set_index("fit")
    assert comparison.loc["m-2-sticky", ["failed", "flagged", "recommended"]].tolist() == [1, 1, 0]
    assert comparison.loc["m-2-default", "recommended"]
    assert "could not be evaluated" in (dataset / "report.html").read_text()
    assert "See my results/small/logs/m-2-sticky.fit.log." in result.stderr
    assert not list((dataset / "fits" / "m-2-sticky").glob("*")), "they were of the earlier fit"
    assert "m-2-sticky.fit" in planned(moved, study)


@pytest.mark.parametrize("source", ["wheel", "platform wheel", "git"])
def test_installed_outside_the_checkout(finished, engine, tmp_path, monkeypatch, source):
    """The installed copy is put ahead of this one, and shares its libraries."""
    pip = ["-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    if source == "wheel":
        succeeded(python(*pip, "wheel", *offline, "-w", tmp_path, ROOT, cwd=tmp_path))
        (origin,) = tmp_path.glob("*.whl")
    elif source == "platform wheel":
        if engine.toolchain.engine != "embedded":
            pytest.skip("a wheel carries only the embedded engine")
        succeeded(python(ROOT / "tools" / "platform_wheel.py", tmp_path, cwd=tmp_path))
        (origin,) = tmp_path.glob("*.whl")
        assert not origin.name.endswith("-any.whl")
        (tmp_path / "bin").mkdir()
        for tool in ("bash", "which"):  # for Snakemake and its plugins, and no compiler
            (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
        monkeypatch.setenv("PATH", str(tmp_path / "bin"))
        monkeypatch.setenv("STEPTURN_CACHE", str(tmp_path / "empty"))
        monkeypatch.delenv("CXX", raising=False)
    elif (ROOT / ".git").exists() and shutil.which("git"):
        origin = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    site = tmp_path / "site"
    succeeded(python(*pip, "install", *offline, "--target", site, origin, cwd=tmp_path))
    shutil.copy(finished / FILE, tmp_path)
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(ONE_PRIOR))
    assert str(site) in succeeded(stepturn("doctor", cwd=tmp_path, PYTHONPATH=site)).stdout
    profiles = site / "stepturn" / "bundle" / "workflow" / "profiles"
    assert (profiles / "slurm" / "config.yaml").exists()
    assert os.access(profiles / "generic" / "pbs" / "status.sh", os.X_OK)
    package = ROOT / "workflow" / "stepturn"
    for file in package.rglob("*.*"):
        own = site / "stepturn" / file.relative_to(package)
        assert "__pycache__" in file.parts or own.exists(), own
    # Each copy compiles its loops anew, so only one goes on from the fit to the report.
    whole = source == ("platform wheel" if engine.toolchain.engine == "embedded" else "wheel")
    only = [] if whole else ["--", f"{FIT}/summary.csv"]
    succeeded(stepturn("run", "--config", "study.yaml", *only, cwd=tmp_path, PYTHONPATH=site))
    assert (tmp_path / "my results" / "small" / "report.html").exists() == whole
    assert diagnostics(tmp_path / FIT)["engine"] == engine.toolchain.engine
    assert (tmp_path / FIT / "summary.csv").read_text() == (
        finished / FIT / "summary.csv"
    ).read_text()

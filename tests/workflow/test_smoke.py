"""The real workflow on small data, with awkward names throughout. Needs no sample data."""

import json
import os
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

from command import ROOT, diagnostics, python, stepturn, succeeded
from stepturn.store.stored_fit import open_fit
from studies import (
    ANIMALS,
    DATASET,
    FILE,
    FIT,
    HOPELESS,
    ONE_FIT,
    PLAIN,
    RUN,
    SHARED,
    STREAM,
    assert_same_draws,
    planned,
    write_study,
)


def test_every_result_is_written(unbroken, engine):
    fit = unbroken / FIT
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
    assert not list(unbroken.rglob("*.partial"))


def test_users_text_stays_text(unbroken):
    fit = unbroken / FIT
    assert set(pd.read_parquet(fit / "states.parquet")["animal"]) == set(ANIMALS)
    in_csv = set(pd.read_csv(fit / "states.csv", dtype=str)["animal"])
    assert in_csv == {"'=1+1", *ANIMALS[1:]}
    assert "<b>Åsa" not in (fit.parent.parent / "report.html").read_text()


def test_snakemakes_own_report_holds_the_figures_with_captions(study):
    succeeded(python(*PLAIN, "--report", "run.zip", cwd=study))
    with zipfile.ZipFile(study / "run.zip") as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
        page = archive.read("run/report.html").decode()
    assert {"traces.png", "timeline.png", "densities-step.png"} <= names
    assert re.search("A figure of the fit .{0,90}m-2-sticky", page)


def test_a_stored_fit_opens_whole(unbroken):
    fit = open_fit(unbroken / FIT)
    summary = pd.read_csv(unbroken / FIT / "summary.csv").set_index("parameter")
    expected = summary.loc[f"{STREAM}.mean", "mean"]
    np.testing.assert_allclose(fit.draws.mean().streams[STREAM]["mean"], expected)
    assert (fit.record["format_version"], fit.record["interval_seconds"]) == (6, 3600)


def test_the_grid_is_judged(unbroken):
    dataset = (unbroken / FIT).parent.parent
    comparison = pd.read_csv(dataset / "comparison.csv").set_index("fit")
    assert comparison["recommended"].to_dict() == {"m-2-default": True, "m-2-sticky": False}
    loo = pd.read_parquet(unbroken / FIT / "loo.parquet")
    assert comparison.loc["m-2-sticky", "elpd"] == pytest.approx(loo["elpd"].sum())
    assert set(pd.read_csv(dataset / "prior_shifts.csv")["fit"]) == {"m-2-sticky"}
    assert set(pd.read_csv(unbroken / FIT / "effects.csv")["covariate"]) == {"air temp"}
    assert set(pd.read_csv(unbroken / FIT / "budgets.csv")["by"]) == {"overall", "animal", "hour"}
    assert set(pd.read_csv(unbroken / FIT / "checks.csv")["stream"]) == {"step", "angle", STREAM}


def test_only_the_recommended_fit_gets_all_its_figures_until_all_are_asked_for(study):
    def drawn(ending):
        fits = study / DATASET / "fits"
        return [{f.stem for f in (fits / fit / "figures").glob(ending)} for fit in ranked["fit"]]

    ranked = pd.read_csv(study / DATASET / "comparison.csv").sort_values("recommended")
    other, chosen = drawn("*.png")
    assert (other, drawn("*.pdf")) == ({"overview"}, [set(), set()])
    assert {"overview", "traces", "tracks"} < chosen
    assert "--all-figures" in (study / DATASET / "report.html").read_text()
    done = succeeded(stepturn(*RUN, "--all-figures", cwd=study))
    assert "sampling" not in done.stderr
    assert drawn("*.png") == drawn("*.pdf") == drawn("*.csv") == [chosen, chosen]
    assert "--all-figures" not in (study / DATASET / "report.html").read_text()


def test_cross_validation_adds_only_its_folds(study):
    write_study(study, ONE_FIT | {"comparison": {"method": "animal", "folds": 4}})
    folds = {f"a/m-2-sticky.fold-{fold}" for fold in (1, 2, 3, 4)}
    assert planned(study) == {"a/compare", "a/m-2-sticky.figures", "a/report", *folds}
    succeeded(stepturn(*RUN, "--", f"{DATASET}/comparison.csv", cwd=study))
    held_out = [pd.read_parquet(file) for file in (study / FIT).glob("fold-*.parquet")]
    assert sorted(fold["animal"].nunique() for fold in held_out) == [0, 1, 1, 1]
    (row,) = pd.read_csv((study / FIT).parent.parent / "comparison.csv").itertuples()
    assert (row.method, row.recommended) == ("animal", True)
    assert row.elpd == pytest.approx(sum(fold["elpd"].sum() for fold in held_out))
    # Forecasting a new animal is harder than filling in a row between two known ones.
    assert row.elpd < pd.read_parquet(study / FIT / "loo.parquet")["elpd"].sum()


def test_a_fit_that_fails_does_not_stop_the_report_of_the_rest(study):
    result = stepturn(*RUN, "--", "--quiet", "all", cwd=write_study(study, SHARED | HOPELESS))
    assert result.returncode == 1
    assert "a m-2-sticky: The posterior could not be evaluated" in result.stderr
    assert result.stdout.strip() == "Report: results/a/report.html"
    dataset = (study / FIT).parent.parent
    comparison = pd.read_csv(dataset / "comparison.csv").set_index("fit")
    assert comparison.loc["m-2-sticky", ["failed", "flagged", "recommended"]].tolist() == [1, 1, 0]
    assert comparison.loc["m-2-default", "recommended"]
    assert "could not be evaluated" in (dataset / "report.html").read_text()
    assert "See results/a/logs/m-2-sticky.fit.log." in result.stderr
    assert not list((dataset / "fits" / "m-2-sticky").glob("[!.]*")), "they were of the earlier fit"
    assert "a/m-2-sticky.fit" in planned(study)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "platform wheel", "git"])
def test_installed_outside_the_checkout(unbroken, engine, tmp_path, monkeypatch, source):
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
        with zipfile.ZipFile(origin) as wheel:
            (about,) = (name for name in wheel.namelist() if name.endswith("/METADATA"))
            assert b"Requires-Dist: httpstan" not in wheel.read(about)
            for name in ("Stan", "Boost", "Eigen", "TBB"):
                assert b"warrant" in wheel.read(f"stepturn/bundle/licences/{name}.txt").lower()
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
    shutil.copy(unbroken / FILE, tmp_path)
    write_study(tmp_path, ONE_FIT)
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
    only = [] if whole else ["--", f"{FIT}/posterior.nc"]
    succeeded(stepturn("run", "--config", "study.yaml", *only, cwd=tmp_path, PYTHONPATH=site))
    assert (tmp_path / DATASET / "report.html").exists() == whole
    sampling = json.loads((tmp_path / FIT / "sampling.json").read_text())
    assert sampling["engine"] == engine.toolchain.engine
    assert_same_draws(tmp_path / FIT, unbroken / FIT)
    if whole:
        ours, theirs = (folder / FIT / "summary.csv" for folder in (tmp_path, unbroken))
        assert ours.read_text() == theirs.read_text()

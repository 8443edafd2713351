"""Runs that stop short leave nothing old beside the new but the report, which they call old."""

import shutil

import pandas as pd
import pytest

from command import ROOT, python, stepturn, succeeded
from stepturn import Fit
from stepturn.errors import InputError
from studies import AFTER_FIT, RUN, SMALL, jobs, planned, write_study

FIT = "results/a/fits/m-1-wide"
OF_THE_FIT = {"posterior.nc", "model.json", "summary.csv", "diagnostics.json", "sensitivity.csv"}
OF_THE_DATA = {"fixes.parquet", "ingest.json", "features.parquet", "fits", "logs", "benchmarks"}
OF_THE_REPORT = {"report.html", "report.positions.js", "figures", "next.yaml"}
ONE_FIT = SMALL | {"models": {"m": {"states": [1], "priors": ["wide"]}}}
OURS = ["-m", "stepturn", *RUN, "--"]
PLAIN = ["-m", "snakemake", "-c1", "-s", ROOT / "Snakefile", "--configfile=study.yaml"]


def listed(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith(".")}


def opened(folder):
    return Fit(folder / FIT, say=lambda _: None)


@pytest.mark.parametrize(
    "command",
    [
        [*OURS, "--until", "fit"],
        [*OURS, "--omit-from", "decode", "effects", "score"],
        [*PLAIN, "--no-hooks", "--", f"{FIT}/summary.csv"],
    ],
    ids=["until", "omit-from", "a file, without hooks"],
)
def test_a_refit_alone_takes_away_all_that_followed_the_old_fit(study, command):
    fit = opened(study)
    before, page = fit.summary, (study / "results/a/report.html").read_bytes()
    write_study(study, ONE_FIT | {"seed": 2})
    done = succeeded(python(*command, cwd=study))
    assert "Report" not in done.stdout
    assert ("report.html is from an earlier run" in done.stderr) == ("stepturn" in command)
    assert listed(study / FIT) == OF_THE_FIT
    assert listed(study / "results" / "a") == OF_THE_DATA | OF_THE_REPORT
    assert (study / "results/a/report.html").read_bytes() == page
    for read in (lambda: fit.summary, lambda: fit.draws, lambda: fit.simulate()):
        with pytest.raises(InputError, match="replaced or removed since it was opened"):
            read()
    refit = opened(study)
    with pytest.raises(InputError, match=r"states\.parquet has not been made"):
        _ = refit.states
    means = refit.summary.set_index("parameter")["mean"]
    assert not refit.summary.equals(before)
    for name in ("step.mean", "angle.concentration"):
        assert refit.draws[name].mean() == pytest.approx(means[name], rel=1e-3)
    if "--until" in command:  # the old report must not make Snakemake skip what is missing
        assert planned(study) == jobs(["m-1-wide"], AFTER_FIT)


def test_new_data_take_away_the_grids_fits_and_no_reader_serves_the_others(study, tmp_path):
    stray = study / "results" / "a" / "fits" / "m-1-default"
    pd.read_csv(study / "a.csv")[:-9].to_csv(study / "a.csv", index=False)
    write_study(study, ONE_FIT)
    succeeded(python(*OURS, "--until", "features", cwd=study))
    assert listed(study / FIT) == set()
    refused = stepturn("decode", stray, "a.csv", "--out", "states.csv", cwd=study)
    assert refused.returncode == 2
    assert "features.parquet has changed since it was made" in refused.stderr
    assert "copy its folder elsewhere" in refused.stderr
    alone = shutil.copytree(stray, tmp_path / "kept" / "fit")
    assert len(Fit(alone, say=lambda _: None).states) == 180


@pytest.mark.parametrize("receipt", [True, False], ids=["finished", "killed before its receipt"])
def test_states_of_another_posterior_are_refused(study, receipt):
    other = study / "results" / "a" / "fits" / "m-1-default"
    shutil.copy2(other / "states.parquet", study / FIT)
    (study / FIT / ".states.parquet.made").unlink()
    if receipt:
        shutil.copy2(other / ".states.parquet.made", study / FIT)
    fit = opened(study)
    cause = r"posterior\.nc has changed" if receipt else "has not been made for this fit"
    for read in (lambda: fit.states, lambda: fit.figure("tracks")):
        with pytest.raises(InputError, match=cause):
            read()


def test_results_copied_without_hidden_files_still_open(study):
    for receipt in list(study.rglob("*.made")):
        receipt.unlink()
    assert len(opened(study).states) == 180


@pytest.mark.parametrize("arguments", [["--touch"], ["-nc1"], ["--dry-r"], ["--until", "features"]])
def test_an_old_report_is_not_announced(study, arguments):
    write_study(study, SMALL | {"seed": 2})
    assert "Report" not in succeeded(python(*OURS, *arguments, cwd=study)).stdout
    assert (study / "results" / "a" / "report.html").exists()
    if arguments == ["--touch"]:
        assert planned(study) == jobs()


def test_a_graph_is_all_that_is_printed(study):
    graph = succeeded(python(*OURS, "--dag", cwd=study)).stdout.strip()
    assert (graph[:7], graph[-1]) == ("digraph", "}")


def test_a_report_that_is_up_to_date_is_announced_however_quiet_snakemake_is(study):
    (study / "results" / "a" / "report.html").unlink()
    for _ in ("made", "found"):
        done = succeeded(python(*OURS, "--quiet", "all", cwd=study))
        assert done.stdout == "Report: results/a/report.html\n"

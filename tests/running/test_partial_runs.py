"""Runs that stop short leave nothing old beside the new but the report, which they call old."""

import shutil

import pandas as pd
import pytest

from command import in_process, python, succeeded
from stepturn import Fit
from stepturn.errors import InputError
from studies import (
    AFTER_FIT,
    FILE,
    FIT,
    ONE_FIT,
    OTHER_PRIOR,
    PLAIN,
    ROWS,
    RUN,
    dry_run,
    jobs,
    planned,
    write_study,
)

OF_THE_FIT = {"posterior.nc", "model.json", "sampling.json"}
OF_THE_DATA = {"fixes.parquet", "ingest.json", "features.parquet", "fits", "logs", "benchmarks"}
OF_THE_REPORT = {"report.html", "report.positions.js", "figures", "next.yaml", "references.bib"}
OURS = ["-m", "stepturn", *RUN, "--"]


def listed(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith(".")}


def opened(folder):
    return Fit(folder / FIT, say=lambda _: None)


@pytest.mark.parametrize(
    "command",
    [
        [*OURS, "--omit-from", "judge"],
        [*PLAIN, "-c1", "--no-hooks", "--", f"{FIT}/posterior.nc"],
    ],
    ids=["omit-from", "a file, without hooks"],
)
def test_a_refit_alone_takes_away_all_that_followed_the_old_fit(study, command):
    fit = opened(study)
    before, page = fit.draws, (study / "results/a/report.html").read_bytes()
    shutil.copy(study / FIT / "loo.parquet", study / FIT / "fold-9.parquet")
    write_study(study, ONE_FIT | {"priors": OTHER_PRIOR["priors"]})
    done = succeeded(python(*command, cwd=study))
    assert "Report" not in done.stdout
    assert ("report.html is from an earlier run" in done.stderr) == ("stepturn" in command)
    assert listed(study / FIT) == OF_THE_FIT
    assert listed(study / "results" / "a") == OF_THE_DATA | OF_THE_REPORT | {"kept"}
    assert (study / "results/a/report.html").read_bytes() == page
    for read in (lambda: fit.summary, lambda: fit.draws, lambda: fit.simulate()):
        with pytest.raises(InputError, match="replaced or removed since it was opened"):
            read()
    refit = opened(study)
    for name in ("states", "summary"):
        with pytest.raises(InputError, match=rf"{name}\.\w+ has not been made"):
            getattr(refit, name)
    assert (refit.draws["step.mean"] != before["step.mean"]).any()
    if "stepturn" in command:  # the old report must not make Snakemake skip what is missing
        assert dry_run(study) == jobs(["m-2-sticky"], AFTER_FIT, drawn=[])


def test_new_data_take_away_the_grids_fits_and_no_reader_serves_the_others(study, tmp_path):
    stray = study / "results" / "a" / "fits" / "m-2-default"
    pd.read_csv(study / FILE, dtype=str)[:-9].to_csv(study / FILE, index=False)
    write_study(study, ONE_FIT)
    assert "Report" not in succeeded(python(*OURS, "--until", "features", cwd=study)).stdout
    assert (study / "results" / "a" / "report.html").exists()
    assert listed(study / FIT) == set()
    refused = in_process("decode", stray, FILE, "--out", "states.csv", cwd=study)
    assert refused.returncode == 2
    assert "features.parquet has changed since it was made" in refused.stderr
    assert "copy its folder elsewhere" in refused.stderr
    alone = shutil.copytree(stray, tmp_path / "kept" / "fit")
    assert len(Fit(alone, say=lambda _: None).states) == ROWS


@pytest.mark.parametrize("receipt", [True, False], ids=["finished", "killed before its receipt"])
def test_states_of_another_posterior_are_refused(study, receipt):
    other = study / "results" / "a" / "fits" / "m-2-default"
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
    assert len(opened(study).states) == ROWS


@pytest.mark.parametrize("arguments", [["--touch"], ["-nc1"], ["--dry-r"]])
def test_an_old_report_is_not_announced(study, arguments):
    write_study(study, OTHER_PRIOR)
    assert "Report" not in succeeded(python(*OURS, *arguments, cwd=study)).stdout
    assert (study / "results" / "a" / "report.html").exists()
    if arguments == ["--touch"]:
        assert planned(study) == jobs(["m-2-sticky"])


def test_a_fault_in_the_planning_does_not_leave_old_results_as_up_to_date(study):
    (study / "broken" / "formulaic").mkdir(parents=True)
    (study / "broken" / "formulaic" / "__init__.py").write_text("raise ImportError('half there')")
    done = python(*OURS, cwd=write_study(study, OTHER_PRIOR), PYTHONPATH=study / "broken")
    assert (done.returncode, done.stdout) == (1, "")
    assert "Planning the run failed with ImportError: half there" in done.stderr


def test_a_graph_is_all_that_is_printed(study):
    graph = succeeded(python(*OURS, "--dag", cwd=study)).stdout.strip()
    assert (graph[:7], graph[-1]) == ("digraph", "}")


def test_a_report_that_is_up_to_date_is_announced_however_quiet_snakemake_is(study):
    done = succeeded(python(*OURS, "--quiet", "all", cwd=study))
    assert done.stdout == "Report: results/a/report.html\n"

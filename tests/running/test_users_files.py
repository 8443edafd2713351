"""Whole runs beside the user's own files, and over results that the user has changed."""

import shutil
import signal

import pandas as pd
import pytest

from command import in_process, python, stepturn, succeeded
from stepturn import Results
from stepturn.commands.apply import decode_files, simulate_file
from stepturn.errors import InputError
from studies import (
    DATASET,
    FILE,
    FIT,
    HOPELESS,
    ONE_FIT,
    PLAIN,
    ROWS,
    RUN,
    SMALL,
    Running,
    planned,
    wait_for,
    write_study,
)


def snapshot(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.slow
def test_plain_snakemake_on_an_edited_next_yaml_loses_nothing(study):
    earlier = Results(study / DATASET)
    table, config = earlier.comparison, study / DATASET / "next.yaml"
    edited = "# mine\n" + config.read_text().replace("(10, 1)", "(3000, 1)")
    config.write_text(edited)
    added = [f"{FIT}/figures/mine.png", f"{DATASET}/figures/a/b.txt", f"{DATASET}/truth.csv"]
    changed = ["fits/m-2-sticky/summary.csv", "fits/m-2-sticky/figures/overview.png"]
    changed += ["fits/m-2-sticky/states.csv", "comparison.csv", "report.html"]
    (study / DATASET / "figures" / "a").mkdir()
    for name in [*added, *(f"{DATASET}/{name}" for name in changed)]:
        (study / name).write_text(name)

    done = succeeded(python(*PLAIN[:-1], "-c2", "--configfile", config, cwd=study))
    assert f"so it is kept as {DATASET}/kept/1/report.html" in done.stderr
    assert config.read_text() == edited
    assert "3000" in (study / DATASET / "next-2.yaml").read_text()
    assert [(study / name).read_text() for name in added] == added
    assert snapshot(study / DATASET / "kept") == {
        study / DATASET / "kept/1" / name: f"{DATASET}/{name}".encode() for name in changed
    }
    assert "Nothing to be done" in in_process("run", "--config", config, cwd=study).stderr

    assert not Results(study / DATASET).comparison.equals(table)
    pd.testing.assert_frame_equal(earlier.comparison, table)
    assert "holds that of another run" in repr(earlier)
    for read in (lambda: earlier.report, lambda: earlier.fits["m-2-sticky"]):
        with pytest.raises(InputError, match="replaced or removed since it was opened"):
            read()


@pytest.mark.slow
def test_the_last_report_outlasts_stopped_and_failed_runs(study):
    names = ["report.html", "report.positions.js", "next.yaml"]
    files = [study / DATASET / name for name in names]
    before, log = [file.read_bytes() for file in files], study / DATASET / "logs" / "report.log"
    write_study(study, ONE_FIT)
    for number in (signal.SIGINT, signal.SIGKILL):
        log.unlink()
        with Running(study) as run:
            wait_for(lambda: log.exists() and log.read_text())
            run.stop(number, "group" if number == signal.SIGINT else "snakemake")
        assert [file.read_bytes() for file in files] == before
        assert "Report:" not in run.output.read_text()
        assert "report.html is from an earlier run" in run.output.read_text()
    with pytest.raises(InputError):
        _ = Results(study / DATASET).report

    shutil.rmtree(study / DATASET / "figures")
    (study / DATASET / "figures").write_text("a file, where the job needs a folder")
    assert stepturn(*RUN, cwd=study).returncode == 1
    assert [file.read_bytes() for file in files] == before
    assert planned(study) == {"a/report"}

    write_study(study, ONE_FIT | HOPELESS)
    failed = stepturn(*RUN, cwd=study)
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "could not be evaluated" in failed.stderr
    assert [file.read_bytes() for file in files] == before


@pytest.mark.parametrize(
    ("path", "command", "message"),
    [
        ("a/fixes.parquet", ["-m", "stepturn", *RUN], "is an input of this study"),
        ("a.csv", [*PLAIN, "-c1"], "is not stepturn's"),
    ],
)
def test_results_are_refused_where_the_users_own_files_lie(tmp_path, path, command, message):
    write_study(tmp_path, SMALL | {"results": ".", "datasets": {"a": {"path": path}}})
    (tmp_path / "a").mkdir()
    pd.read_csv(tmp_path / "a.csv").to_parquet(tmp_path / "a" / "fixes.parquet")
    before = snapshot(tmp_path / "a")
    refused = python(*command, cwd=tmp_path)
    assert refused.returncode == 2
    assert f"a/fixes.parquet {message}" in refused.stderr
    assert snapshot(tmp_path / "a") == before


@pytest.mark.slow
def test_a_file_saved_in_a_runs_first_seconds_gives_no_result(tmp_path):
    file = write_study(tmp_path) / "a.csv"
    other = pd.read_csv(file)[:-9].to_csv(index=False)
    with Running(tmp_path, "--", "--until", "ingest") as run:
        wait_for((tmp_path / "results" / ".stepturn" / "sources.json").exists)
        (tmp_path / "saved.csv").write_text(other)
        (tmp_path / "saved.csv").replace(file)
        assert run.process.wait() == 1
    assert "a.csv changed after the run began" in run.output.read_text()
    assert not list((tmp_path / DATASET).glob("*fixes*"))


def test_another_file_of_the_same_name_gets_another_folder(study):
    pd.read_csv(study / FILE)[:-9].to_csv(study / "a.south.csv", index=False)
    before = snapshot(study / DATASET)
    done = succeeded(stepturn("run", "a.south.csv", "--", "--until", "ingest", cwd=study))
    assert "results/a is taken by other data, so these are named a_2" in done.stderr
    assert len(pd.read_parquet(study / "results/a_2/fixes.parquet")) == ROWS - 9
    assert snapshot(study / DATASET) == before


def test_decode_and_simulate_replace_only_their_own_output(study, monkeypatch):
    def simulate(out):
        simulate_file(study / FIT, study / out, 1, 20, 1, None)

    monkeypatch.chdir(study)
    for _ in ("new", "again"):
        simulate("made.csv")
    simulate("edited.csv")
    (study / "edited.csv").write_text("mine")
    before = snapshot(study)
    for out in (FILE, "study.yaml", "edited.csv", f"{FIT}/states.parquet"):
        with pytest.raises(InputError, match="Choose another name for --out"):
            simulate(out)
    with pytest.raises(InputError, match="is one of the tracking files"):
        decode_files(study / FIT, ["m*.csv"], study / "made.csv", [])
    assert snapshot(study) == before

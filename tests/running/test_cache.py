"""For each kind of change to a finished study, exactly which jobs run."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from itertools import chain
from pathlib import Path

import pandas as pd
import pytest

from cases import TWO_STATES
from command import ROOT, in_process, python, succeeded
from stepturn.commands.launch import is_settled
from stepturn.config.load import read_config, validate
from stepturn.grid import Grid
from stepturn.jobs import checksums
from stepturn.running.tasks import SHOWN_BY, STAGES, Task, Tasks
from studies import (
    AFTER_FIT,
    DATASET,
    FILE,
    FIT,
    FITS,
    MODEL,
    ONE_FIT,
    OTHER_PRIOR,
    PLAIN,
    RUN,
    SHARED,
    SMALL,
    dry_run,
    jobs,
    jobs_in,
    planned,
    write_study,
)

WHOLE = ["ingest", "features", "compare", "report"]
EVERYTHING, STICKY = jobs(whole=WHOLE), jobs(["m-2-sticky"])
MORE_STATES = {"models": {"m": MODEL | {"states": [2, 3]}}}


def snakemake(folder, *arguments):
    return succeeded(python("-m", "snakemake", *arguments, cwd=folder))


CONFIGS = {
    "a state count": (MORE_STATES, jobs(["m-3-default", "m-3-sticky"])),
    "a prior": (
        {
            "models": {"m": MODEL | {"priors": ["default", "sticky", "new"]}},
            "priors": SHARED["priors"] | {"new": {"step.sd": "normal(0, 900)"}},
        },
        jobs(["m-2-new"]),
    ),
    "a model": ({"models": {"m": MODEL, "n": {"states": [2]}}}, jobs(["n-2-default"])),
    "a dataset": (
        {"datasets": {"a": {"path": FILE}, "b": {"path": FILE}}},
        jobs(whole=WHOLE, dataset="b"),
    ),
    "an edited prior": (OTHER_PRIOR, STICKY),
    "a report setting": (
        {"report": {"state_names": {"m-2-sticky": ["slow", "fast"]}}},
        {"a/m-2-sticky.figures", "a/report"},
    ),
    "a covariate held elsewhere": ({"effects": {"at": {"air temp": 20}}}, jobs(stages=AFTER_FIT)),
    "cross-validation": (
        {"comparison": {"method": "animal", "folds": 2}},
        jobs(stages=["fold-1", "fold-2"]),
    ),
    "one fit fewer": (ONE_FIT, jobs([], drawn=["m-2-sticky"])),
}


@pytest.mark.parametrize("name", CONFIGS)
def test_a_change_of_config(study, name):
    change, expected = CONFIGS[name]
    assert planned(study, SHARED | change) == expected


def test_snakemake_plans_the_same_jobs_without_its_own_record(study):
    shutil.rmtree(study / ".snakemake")
    change = OTHER_PRIOR | CONFIGS["a dataset"][0] | CONFIGS["cross-validation"][0]
    expected = planned(study, change | {"report": {"state_names": {"m-2-default": ["x", "y"]}}})
    assert {"a/m-2-default.figures", "a/m-2-sticky.fit", "b/ingest"} <= expected
    assert dry_run(study) == expected


CHANGES = {
    "none": lambda: None,
    "a touched file": lambda: Path(FILE).touch(),
    "the data": lambda: Path(FILE).write_text(Path(FILE).read_text()[:-2]),
    "a prior": lambda: write_study(Path(), OTHER_PRIOR),
    "a fit fewer": lambda: write_study(Path(), ONE_FIT),
    "a result": lambda: Path(FIT, "summary.csv").write_text("edited"),
    "the figures": lambda: shutil.rmtree(f"{FIT}/figures"),
    "the report": lambda: Path(DATASET, "report.html").unlink(),
}


@pytest.mark.parametrize("change", CHANGES)
def test_snakemake_is_skipped_only_where_nothing_is_due(study, monkeypatch, change):
    monkeypatch.chdir(study)
    CHANGES[change]()
    grid = Grid(validate(read_config(Path("study.yaml"))))
    assert is_settled(grid) == (change in ("none", "a touched file"))


def test_changed_data_of_the_same_size_and_time(study):
    file = study / FILE
    before, text = file.stat(), file.read_text()
    file.write_text(text[:-2] + str((int(text[-2]) + 1) % 10) + "\n")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert planned(study) == EVERYTHING


def test_a_reordered_config(study):
    def backwards(value):
        if isinstance(value, dict):
            return {key: backwards(value[key]) for key in reversed(value)}
        return value[::-1] if isinstance(value, list) else value

    assert planned(study, backwards(SHARED)) == set()
    assert "Nothing to be done" in succeeded(in_process(*RUN, cwd=study)).stderr


def test_touched_files_count_for_nothing_whatever_their_size(study):
    """Snakemake by itself checksums only small files; here it is told that none is small."""
    files = [study / FILE, *(study / "results").rglob("*")]
    # The deepest first, so that the features end up newer than the fits.
    for step, file in enumerate(sorted(files, key=lambda file: -len(file.parts))):
        os.utime(file, (time.time() + step, time.time() + step))
    assert dry_run(study, "--max-checksum-file-size", "1") == set()


@pytest.mark.slow
def test_a_reinstalled_stepturn_on_a_machine_with_no_engine_and_no_record(study, engine, tmp_path):
    """The copy has new times, and a blank line and a comment in each file of Python and Stan."""
    copy = tmp_path / "copy"
    for name in ("workflow", "stan", "envs", "profiles"):
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, copy / name, ignore=skipped, copy_function=shutil.copy)
    shutil.copy(ROOT / "Snakefile", copy)
    for pattern, comment in (("*.py", "#"), ("*.stan", "//"), ("*.hpp", "//")):
        for file in copy.rglob(pattern):
            file.write_text(f"{comment} A note.\n\n{file.read_text()}")
    shutil.rmtree(study / ".snakemake")
    shutil.rmtree(study / "results" / ".stepturn")
    elsewhere = {"STEPTURN_CACHE": tmp_path / "empty", "PYTHONPATH": copy / "workflow"}
    assert dry_run(study, **elsewhere) == set()
    build = set() if engine.is_portable else {".stepturn/engine"}
    assert dry_run(write_study(study, OTHER_PRIOR), **elsewhere) == STICKY | build


def test_other_paths_to_the_same_files_redo_only_the_report_that_prints_them(study, tmp_path):
    paths = {"datasets": {"a": {"path": str(study / FILE)}}, "results": str(study / "results")}
    assert planned(tmp_path, SHARED | paths) == {"a/report"}


def test_a_missing_or_altered_result_is_made_again(study):
    default, sticky = (study / DATASET / "fits" / fit for fit in FITS)
    (default / "effects.csv").unlink()
    (sticky / "posterior.nc").write_bytes((sticky / "posterior.nc").read_bytes()[:5000])
    assert planned(study) == STICKY | jobs(["m-2-default"], AFTER_FIT)


def test_results_made_from_other_inputs_are_made_again(study):
    """Each of these files is whole and has its receipt, but they belong to another fit."""
    default, sticky = (study / DATASET / "fits" / fit for fit in FITS)
    receipt = json.loads((sticky / ".states.parquet.made").read_text())
    theirs = json.loads((default / ".states.parquet.made").read_text())
    for name in theirs["outputs"]:
        shutil.copy2(default / name, sticky / name)
    theirs["settings"] = receipt["settings"]
    (sticky / ".states.parquet.made").write_text(json.dumps(theirs))
    assert planned(study) == jobs(["m-2-sticky"], AFTER_FIT)


def test_the_same_rows_are_not_sampled_again_and_other_rows_are(study):
    def sampled(table):
        table.to_csv(study / FILE, index=False)
        done = succeeded(python(*PLAIN, "-c2", "--until", "fit", cwd=study))
        assert {"a/ingest", "a/features", "a/m-2-sticky.fit"} == jobs_in(done.stderr)
        return [(study / FIT / name).read_bytes() for name in ("posterior.nc", "sampling.json")]

    before = [(study / FIT / name).read_bytes() for name in ("posterior.nc", "sampling.json")]
    table = pd.read_csv(write_study(study, ONE_FIT) / FILE, dtype=str).assign(unused=1)
    assert sampled(pd.concat([table, table[-1:]])) == before  # sampling.json holds a duration
    assert json.loads((study / FIT / "model.json").read_text())["data"]["rows"] == len(table) + 1
    table.loc[7, "air temp"] = "15"
    assert all(now != was for now, was in zip(sampled(table), before, strict=True))


IMPORTER = """
import yaml
from stepturn.sources import SNAKEFILE

rule mine:
    input: "sub/results/a/fits/m-2-sticky/summary.csv"
    output: "mine.csv"
    default_target: True
    shell: "cp {input} {output}"

module hmm:
    snakefile: str(SNAKEFILE)
    config: yaml.safe_load(open("study.yaml"))
    prefix: "sub"

use rule * from hmm exclude report as hmm_*
use rule report from hmm as hmm_report with:
    priority: 1
"""


@pytest.mark.slow
def test_a_module_needs_no_flags_though_snakemake_keeps_its_own_record(study, engine, tmp_path):
    """Between its runs the plan, the engine's job, the interpreter and the data's path change."""
    (study / "Snakefile").write_text(IMPORTER)
    (study / "sub").mkdir()
    (study / "results").rename(study / "sub" / "results")
    summary = study / "sub" / FIT / "summary.csv"
    before = summary.read_text()

    write_study(study, SHARED | {"priors": {"sticky": {"stp.mean": "flat"}}})
    refused = python("-m", "snakemake", "-c1", cwd=study)
    assert refused.returncode != 0
    assert "Did you mean 'step.mean'?" in refused.stderr
    assert summary.read_text() == before

    write_study(study, OTHER_PRIOR)
    assert jobs_in(snakemake(study, "-c1").stderr) == {"a/m-2-sticky.fit", "a/m-2-sticky.judge"}
    assert (study / "mine.csv").read_text() == summary.read_text() != before

    moved = {"datasets": {"a": {"path": str(study / FILE)}}}
    write_study(study, OTHER_PRIOR | MORE_STATES | moved)
    (tmp_path / "link").symlink_to(sys.prefix)
    elsewhere = tmp_path / "link" / Path(sys.executable).relative_to(sys.prefix)
    environment = os.environ | {"STEPTURN_CACHE": str(tmp_path / "empty")}
    plan = subprocess.check_output(
        [elsewhere, "-m", "snakemake", "-n", "hmm_all"], cwd=study, env=environment, text=True
    )
    build = set() if engine.is_portable else {".stepturn/engine"}
    assert jobs_in(plan) == jobs(["m-3-default", "m-3-sticky"]) | {"a/m-2-sticky.figures"} | build


@pytest.mark.parametrize("days", [-400, 400])
def test_a_wrong_clock_neither_hides_a_change_nor_makes_one(study, days):
    then = time.time() + days * 86400
    for folder in ("fits", "benchmarks"):
        for file in (study / DATASET / folder).rglob("*"):
            os.utime(file, (then, then))
    assert dry_run(write_study(study, OTHER_PRIOR)) == STICKY
    assert planned(study, SHARED) == set()


def test_the_table_of_stages_is_that_of_snakemakes_rules(tmp_path, monkeypatch):
    def reached(edges):
        while more := {(a, d) for a, b in edges for c, d in edges if b == c} - edges:
            edges = edges | more
        return edges

    datasets = SMALL["datasets"] | {"b": {"simulate": TWO_STATES}}
    config = SMALL | {"datasets": datasets, "comparison": {"method": "animal"}}
    monkeypatch.chdir(write_study(tmp_path, config))
    graph = succeeded(python(*PLAIN, "--rulegraph", "--", "all", "calibrate", cwd=tmp_path)).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    idle = {"all", "calibrate", "engine", *chain(*SHOWN_BY.values())}
    edges = {edge for edge in reached(edges) if not idle & set(edge)}
    assert edges == reached({(a, b) for b, stage in STAGES.items() for a in stage.reads})

    plan = succeeded(python(*PLAIN, "-n", "--", "all", "calibrate", cwd=tmp_path)).stdout
    tasks = Tasks(Grid(validate(config)))
    for task in [*tasks.of_dataset("a"), Task("simulate", "b")]:
        assert f"output: {tasks.first_output(task)}" in plan
        assert f"log: {tasks.log(task)}\n" in plan
        assert f"benchmark: {tasks.benchmark(task)}\n" in plan


def test_lint_is_clean(study):
    said = succeeded(python(*PLAIN, "--lint", cwd=study))
    assert "good condition" in said.stdout + said.stderr


def test_each_job_has_a_log_and_a_benchmark(unbroken):
    dataset = unbroken / DATASET
    for kind in ("logs", "benchmarks"):
        files = [file for file in (dataset / kind).iterdir() if file.stat().st_size]
        assert {f"a/{file.stem}" for file in files} == EVERYTHING
    assert len(EVERYTHING) == 4 + len(FITS) * (1 + len(AFTER_FIT))


def test_a_checksum_is_remembered_until_the_file_may_have_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(checksums, "_SETTLED_NS", -(10**12))
    file, memory = tmp_path / "big.csv", tmp_path / ".stepturn" / "checksums"
    memory.parent.mkdir()
    file.write_text("one")
    first = checksums.Checksums(tmp_path).of(str(file))
    (note,) = memory.iterdir()
    note.write_text(json.dumps(json.loads(note.read_text()) | {"sha256": "remembered"}))
    assert checksums.Checksums(tmp_path).of(str(file)) == "remembered"
    before = file.stat()
    time.sleep(0.05)
    file.write_text("two")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert checksums.Checksums(tmp_path).of(str(file)) not in (first, "remembered")

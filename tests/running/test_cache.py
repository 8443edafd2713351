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

import pytest

from cases import TWO_STATES
from command import ROOT, python, stepturn, succeeded
from stepturn.config.load import read_config, validate
from stepturn.grid import Grid
from stepturn.jobs import checksums
from stepturn.running.settled import is_settled
from stepturn.running.tasks import READS, SHOWN_BY
from studies import AFTER_FIT, FITS, RUN, SMALL, jobs, jobs_in, planned, write_study

MODEL = SMALL["models"]["m"]
EVERYTHING = jobs(whole=["ingest", "features", "compare", "report"])
OTHER_PRIOR = SMALL | {"priors": {"wide": {"step.mean": "normal(0, 3000)"}}}


def snakemake(folder, *arguments):
    return succeeded(python("-m", "snakemake", *arguments, cwd=folder))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        pytest.param(
            {"models": {"m": MODEL | {"states": [1, 2]}}},
            jobs(["m-2-default", "m-2-wide"]),
            id="a state count",
        ),
        pytest.param(
            {
                "models": {"m": MODEL | {"priors": ["default", "wide", "new"]}},
                "priors": SMALL["priors"] | {"new": {"step.sd": "normal(0, 900)"}},
            },
            jobs(["m-1-new"]),
            id="a prior",
        ),
        pytest.param(
            {"models": {"m": MODEL, "n": {"states": [2]}}}, jobs(["n-2-default"]), id="a model"
        ),
        pytest.param(
            {"datasets": {"a": {"path": "a.csv"}, "b": {"path": "a.csv"}}},
            jobs(whole=["ingest", "features", "compare", "report"], dataset="b"),
            id="a dataset",
        ),
        pytest.param(OTHER_PRIOR, jobs(["m-1-wide"]), id="an edited prior"),
        pytest.param(
            {"report": {"state_names": {"m-1-wide": ["all"]}}},
            {"a/m-1-wide.figures", "a/report"},
            id="a report setting",
        ),
        pytest.param({"models": {"m": {"states": [1]}}}, jobs([]), id="one fit fewer"),
    ],
)
def test_a_change_of_config(study, change, expected):
    assert planned(study, SMALL | change) == expected


CHANGES = {
    "none": lambda: None,
    "a touched file": lambda: Path("a.csv").touch(),
    "the data": lambda: Path("a.csv").write_text(Path("a.csv").read_text()[:-2]),
    "a prior": lambda: write_study(Path(), OTHER_PRIOR),
    "a fit fewer": lambda: write_study(Path(), SMALL | {"models": {"m": {"states": [1]}}}),
    "a result": lambda: Path("results/a/fits/m-1-wide/summary.csv").write_text("edited"),
    "the figures": lambda: shutil.rmtree("results/a/fits/m-1-wide/figures"),
    "the report": lambda: Path("results/a/report.html").unlink(),
}


@pytest.mark.parametrize("change", CHANGES)
def test_snakemake_is_skipped_only_where_nothing_is_due(study, monkeypatch, change):
    monkeypatch.chdir(study)
    CHANGES[change]()
    grid = Grid(validate(read_config(Path("study.yaml"))))
    assert is_settled(grid, Path("results/.stepturn")) == (change in ("none", "a touched file"))


def test_changed_data_of_the_same_size_and_time(study):
    file = study / "a.csv"
    before, text = file.stat(), file.read_text()
    file.write_text(text[:-2] + str((int(text[-2]) + 1) % 10) + "\n")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert planned(study) == EVERYTHING


def test_a_reordered_config(study):
    def backwards(value):
        if isinstance(value, dict):
            return {key: backwards(value[key]) for key in reversed(value)}
        return value[::-1] if isinstance(value, list) else value

    assert planned(study, backwards(SMALL)) == set()


def test_touched_files_count_for_nothing_whatever_their_size(study):
    """Snakemake by itself checksums only small files; here it is told that none is small."""
    files = [study / "a.csv", *(study / "results").rglob("*")]
    # The deepest first, so that the features end up newer than the fits.
    for step, file in enumerate(sorted(files, key=lambda file: -len(file.parts))):
        os.utime(file, (time.time() + step, time.time() + step))
    plan = succeeded(stepturn(*RUN, "--", "-n", "--max-checksum-file-size", "1", cwd=study))
    assert jobs_in(plan.stdout) == set()


def test_a_study_moved_to_a_machine_with_no_engine_and_no_record(study, engine, tmp_path):
    shutil.rmtree(study / ".snakemake")
    shutil.rmtree(study / "results" / ".stepturn")
    assert planned(study, STEPTURN_CACHE=tmp_path) == set()
    expected = jobs(["m-1-wide"]) | (set() if engine.is_portable else {".stepturn/engine"})
    assert planned(study, OTHER_PRIOR, STEPTURN_CACHE=tmp_path) == expected


def test_other_paths_to_the_same_files_redo_only_the_report_that_prints_them(study, tmp_path):
    paths = {"datasets": {"a": {"path": str(study / "a.csv")}}, "results": str(study / "results")}
    assert planned(tmp_path, SMALL | paths) == {"a/report"}


def test_a_missing_or_altered_result_is_made_again(study):
    default, wide = (study / "results" / "a" / "fits" / fit for fit in FITS)
    (default / "effects.csv").unlink()
    (wide / "posterior.nc").write_bytes((wide / "posterior.nc").read_bytes()[:5000])
    assert planned(study) == jobs(["m-1-wide"]) | jobs(["m-1-default"], ["effects", "figures"])


def test_results_made_from_other_inputs_are_made_again(study):
    """Each of these files is whole and has its receipt, but they belong to another fit."""
    default, wide = (study / "results" / "a" / "fits" / fit for fit in FITS)
    for name in ("loo.parquet", ".loo.parquet.made"):
        shutil.copy2(default / name, wide / name)
    assert planned(study) == jobs(["m-1-wide"], ["score"])


@pytest.fixture
def reinstalled(tmp_path):
    """A copy of stepturn in another place, with new times on all its files."""
    copy = tmp_path / "copy"
    for name in ("workflow", "stan", "envs", "profiles"):
        shutil.copytree(ROOT / name, copy / name, copy_function=shutil.copy)
    shutil.copy(ROOT / "Snakefile", copy)
    return copy


PLUMBING = ["__init__", "cli", "grid", "config/report", "running/needs", "stages/engine"]
PLUMBING += [
    "inference/engine/build",
    "inference/engine/choice",
    "inference/engine/progress",
    "inference/engine/toolchain",
    "jobs/job",
]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([f"workflow/stepturn/{name}.py" for name in PLUMBING], set()),
        (["stan/functions/priors.stan"], jobs() | {".stepturn/engine"}),
        (["workflow/stepturn/model/families/positive.py"], jobs()),
        (["workflow/stepturn/tracks/timing/regular.py"], EVERYTHING),
        (["workflow/stepturn/stages/check.py"], jobs(stages=["check", "figures"])),
        (["workflow/stepturn/report/page/templates/report.css"], {"a/report"}),
    ],
    ids=["reinstalled, with other plumbing", "Stan", "model", "reading", "a stage", "template"],
)
def test_a_change_of_code(study, engine, reinstalled, files, expected):
    if engine.is_portable:
        expected = expected - {".stepturn/engine"}
    for name in files:
        assert (reinstalled / name).exists()
        with (reinstalled / name).open("a") as file:
            file.write("\n\n")
    assert planned(study, PYTHONPATH=reinstalled / "workflow") == expected


def test_plain_snakemake_is_as_exact_without_its_record(study):
    shutil.rmtree(study / ".snakemake")
    write_study(study, OTHER_PRIOR)
    plan = snakemake(study, "-n", "-s", ROOT / "Snakefile", "--configfile", "study.yaml")
    assert jobs_in(plan.stdout) == jobs(["m-1-wide"])


IMPORTER = """
import yaml
from stepturn.sources import SNAKEFILE

rule mine:
    input: "sub/results/a/fits/m-1-wide/summary.csv"
    output: "mine.csv"
    default_target: True
    shell: "cp {input} {output}"

module hmm:
    snakefile: str(SNAKEFILE)
    config: yaml.safe_load(open("study.yaml"))
    prefix: "sub"

use rule * from hmm as hmm_*
"""


def test_imported_as_a_module(study):
    (study / "Snakefile").write_text(IMPORTER)
    (study / "sub").mkdir()
    (study / "results").rename(study / "sub" / "results")
    fit = study / "sub" / "results" / "a" / "fits" / "m-1-wide"
    before = (fit / "summary.csv").read_text()

    write_study(study, SMALL | {"priors": {"wide": {"stp.mean": "flat"}}})
    refused = python("-m", "snakemake", "-c1", cwd=study)
    assert refused.returncode != 0
    assert "Did you mean 'step.mean'?" in refused.stderr
    assert (fit / "summary.csv").read_text() == before

    write_study(study, OTHER_PRIOR)
    assert jobs_in(snakemake(study, "-c1").stderr) == {"a/m-1-wide.fit"}
    assert (study / "mine.csv").read_text() == (fit / "summary.csv").read_text() != before


WHOLE_IMPORTER = """
import yaml
from stepturn.sources import SNAKEFILE

module hmm:
    snakefile: str(SNAKEFILE)
    config: yaml.safe_load(open("study.yaml"))
    prefix: "sub"

use rule * from hmm exclude report as hmm_*
use rule report from hmm as hmm_report with:
    priority: 1
"""


def test_a_module_needs_no_flags_though_snakemake_keeps_its_own_record(study, engine, tmp_path):
    """Between its runs the plan, the engine's job, the interpreter and the data's path change."""
    (study / "Snakefile").write_text(WHOLE_IMPORTER)
    (study / "sub").mkdir()
    (study / "results").rename(study / "sub" / "results")
    write_study(study, OTHER_PRIOR)
    assert jobs_in(snakemake(study, "-c2").stderr) == jobs(["m-1-wide"])
    assert jobs_in(snakemake(study, "-n").stdout) == set()

    write_study(study, OTHER_PRIOR | {"models": {"m": MODEL | {"states": [1, 2]}}})
    (tmp_path / "link").symlink_to(sys.prefix)
    elsewhere = tmp_path / "link" / Path(sys.executable).relative_to(sys.prefix)
    environment = os.environ | {"STEPTURN_CACHE": str(tmp_path / "empty")}
    plan = subprocess.check_output(
        [elsewhere, "-m", "snakemake", "-n"], cwd=study, env=environment, text=True
    )
    build = set() if engine.is_portable else {".stepturn/engine"}
    assert jobs_in(plan) == jobs(["m-2-default", "m-2-wide"]) | build

    write_study(study, OTHER_PRIOR | {"datasets": {"a": {"path": str(study / "a.csv")}}})
    assert jobs_in(snakemake(study, "-n").stdout) == {"a/report"}


@pytest.mark.parametrize("days", [-400, 400])
def test_a_wrong_clock_neither_hides_a_change_nor_makes_one(study, days):
    then = time.time() + days * 86400
    for file in (study / "results" / "a" / "fits").rglob("*"):
        os.utime(file, (then, then))
    for file in (study / "results" / "a" / "benchmarks").iterdir():
        os.utime(file, (then, then))
    assert planned(study, OTHER_PRIOR) == jobs(["m-1-wide"])
    assert planned(study, SMALL) == set()


def test_the_plans_graph_of_the_stages_is_snakemakes(tmp_path):
    def reached(edges):
        while more := {(a, d) for a, b in edges for c, d in edges if b == c} - edges:
            edges = edges | more
        return edges

    datasets = SMALL["datasets"] | {"b": {"simulate": TWO_STATES}}
    write_study(tmp_path, SMALL | {"datasets": datasets, "comparison": {"method": "animal"}})
    graph = succeeded(stepturn(*RUN, "--", "all", "calibrate", "--rulegraph", cwd=tmp_path)).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    idle = {"all", "calibrate", "engine", *chain(*SHOWN_BY.values())}
    edges = {edge for edge in reached(edges) if not idle & set(edge)}
    assert edges == reached({(a, b) for b, reads in READS.items() for a in reads})


def test_lint_is_clean(study):
    said = snakemake(study, "--lint", "-s", ROOT / "Snakefile", "--configfile", "study.yaml")
    assert "good condition" in said.stdout + said.stderr


def test_each_job_has_a_log_and_a_benchmark(unbroken):
    dataset = unbroken / "results" / "a"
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

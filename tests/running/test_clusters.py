"""The profiles, on a real Slurm. `benchmarks/workflow.py clusters` runs a whole example."""

import json
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from command import ROOT, python, stepturn, succeeded
from stepturn.config.load import validate
from stepturn.grid import Grid
from stepturn.own_files import PROFILES
from stepturn.running.needs import Needs
from studies import (
    FIT,
    RUN,
    SHARED,
    SMALL,
    assert_same_draws,
    assert_same_results,
    planned,
    write_study,
)

HERE = ROOT / "tests" / "running"


@pytest.fixture(scope="module")
def slurm():
    path = os.environ["PATH"] + ":/usr/sbin"
    if not all(shutil.which(tool, path=path) for tool in ("slurmctld", "slurmd", "munged", "ip")):
        pytest.skip("Slurm is not installed; .ci/run installs it for root")
    if subprocess.run(
        ["unshare", "-pmnuf", "--mount-proc", "true"], capture_output=True
    ).returncode:
        pytest.skip("a Slurm of the tests' own needs root and namespaces")

    def run(folder, *arguments):
        command = ["bash", HERE / "slurm.sh", sys.executable, HERE / "cluster.py"]
        return subprocess.run(
            [*command, *arguments], cwd=folder, capture_output=True, text=True, timeout=600
        )

    return run


@pytest.mark.slow
def test_a_cancelled_fit_is_retried_with_more_and_gives_the_local_draws(
    slurm, study, unbroken, engine
):
    shutil.rmtree(study / FIT)
    done = succeeded(slurm(study, "generic", "cancel", f"{FIT}/posterior.nc"))
    first, second = json.loads(done.stdout)["jobs"]
    assert (first["state"], second["state"]) == ("CANCELLED", "COMPLETED")
    assert int(second["memory"][:-1]) == 2 * int(first["memory"][:-1])
    assert int(second["time"][:-3]) == 2 * int(first["time"][:-3])
    assert "stepturn: a m-2-sticky: finding starting values" in done.stderr
    shared = list((study / "results" / ".stepturn" / "engine").glob("*/model"))
    assert len(shared) == (0 if engine.is_portable else 1)
    assert_same_draws(study / FIT, unbroken / FIT)


@pytest.mark.slow
def test_a_study_outlasts_a_preemption_and_the_loss_of_a_node(slurm, study, unbroken):
    shutil.rmtree(study / FIT)
    done = succeeded(slurm(study, "slurm", "preempt,lose_node"))
    found = json.loads(done.stdout)
    preempted, lost = found["hit"]
    assert f"job {preempted['id']} was preempted, and is back in the queue" in done.stderr
    assert found["nodes"][lost["node"]].startswith("down")
    completed = [job for job in found["jobs"] if job["state"] == "COMPLETED"]
    assert len(completed) == 6, "the fit, its checks, the comparison, two of figures, the report"
    assert lost["node"] not in {job["node"] for job in completed}
    assert_same_results(study / "results", unbroken / "results")
    assert planned(study) == set()


@pytest.mark.slow
def test_ctrl_c_cancels_the_generic_profiles_jobs(slurm, study):
    write_study(study, SHARED | {"sampler": {"chains": 2, "warmup": 1_000_000}})
    done = slurm(study, "generic", "interrupt", "--jobs=2", "--set-threads", "fit=1")
    assert "The same command carries on" in done.stderr
    states = [job["state"] for job in json.loads(done.stdout)["jobs"]]
    assert len(states) == 2
    assert set(states) <= {"CANCELLED", "COMPLETING"}


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.mark.parametrize(
    ("profile", "qstat", "asked"),
    [
        ("pbs", "job_state = F\n    Exit_status = 0", ["select=1:ncpus=1:mem=", "walltime="]),
        ("sge", "Following jobs do not exist: 7", ["-pe smp 1", "mem_free=", "h_rt="]),
    ],
)
@pytest.mark.slow
def test_the_examples_submit_a_job_with_its_needs(study, tmp_path, profile, qstat, asked):
    """Their schedulers are played by scripts. This qsub notes its arguments and runs nothing."""
    script(tmp_path / "qsub", 'echo "$@" >> submitted.txt; echo 7')
    script(tmp_path / "qstat", f"echo '{qstat}'")
    script(tmp_path / "qacct", "exit 1")
    (study / FIT / "effects.csv").unlink()
    arguments = [f"{FIT}/effects.csv", "--retries=0", "--latency-wait=0"]
    arguments += ["--seconds-between-status-checks=1", "--cores=1"]
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    done = stepturn(*RUN, "--profile", profile, "--", *arguments, cwd=study, PATH=path)
    submitted = (study / "submitted.txt").read_text().splitlines()[0]
    assert all(words in submitted for words in asked)
    assert "$" not in submitted
    assert done.returncode == 1
    assert "could not start or was stopped" in done.stderr


@pytest.mark.parametrize(
    ("profile", "qstat", "qacct", "expected"),
    [
        ("pbs", "    job_state = R", "", "running"),
        ("pbs", "cannot connect to server", "", "running"),
        ("pbs", "    job_state = F\n    Exit_status = 0", "", "success"),
        ("pbs", "    job_state = F\n    Exit_status = 271", "", "failed"),
        ("pbs", "    job_state = F", "", "failed"),
        ("pbs", "    job_state = M\n    substate = 94", "", "running"),
        ("pbs", "    job_state = M\n    substate = 92", "", "success"),
        ("pbs", "    job_state = R\n    Variable_List = A=Unknown Job Id", "", "running"),
        ("sge", "job_number: 7", "", "running"),
        ("sge", "job_number: 7\nerror reason 1: no such folder", "", "failed"),
        ("sge", "Following jobs do not exist: 7", "failed  0\nexit_status  0", "success"),
        ("sge", "Following jobs do not exist: 7", "failed  0\nexit_status  137", "failed"),
    ],
)
def test_status_scripts(tmp_path, profile, qstat, qacct, expected):
    for name, says in {"qstat": qstat, "qacct": qacct, "qdel": ""}.items():
        script(tmp_path / name, f"echo '{says}'")
    environment = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    command = [PROFILES / "generic" / profile / "status.sh", "7"]
    assert subprocess.check_output(command, env=environment, text=True) == f"{expected}\n"


@pytest.mark.parametrize(
    ("qstat", "expected"),
    [("    job_state = Q", "running"), ("qstat: Unknown Job Id 7", "success")],
)
def test_pbs_without_job_history(tmp_path, qstat, expected):
    """The words are those of OpenPBS's pbs_messages.c."""
    refusal = "qstat: PBS is not configured to maintain job history"
    script(tmp_path / "qstat", f"if [ $1 = -x ]; then echo {refusal} >&2; else echo '{qstat}'; fi")
    environment = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    command = [PROFILES / "generic" / "pbs" / "status.sh", "7"]
    assert subprocess.check_output(command, env=environment, text=True) == f"{expected}\n"


def test_needs_grow_with_the_rows_and_the_states(tmp_path):
    def needs(rows, fit):
        simulate = {"length": rows, "streams": {"y": {"family": "normal", "mean": [0], "sd": [1]}}}
        datasets = {"a": {"simulate": simulate | {"transitions": [[1]]}}}
        asked = Needs(Grid(validate(SMALL | {"datasets": datasets})), tmp_path).of("fit")
        job = SimpleNamespace(dataset="a", fit=fit)
        return asked["mem_mb"](job, 1), asked["runtime"](job, 1, 2)

    sizes = [needs(1000, "m-2-wide"), needs(500_000, "m-2-wide"), needs(500_000, "m-4-wide")]
    for series in zip(*sizes, strict=True):
        assert series[0] < series[1] < series[2]


def test_long_data_get_threads_within_a_chain_where_those_can_work(tmp_path):
    def threads(rows, may_split=True, **model):
        simulate = {"length": rows, "streams": {"y": {"family": "normal", "mean": [0], "sd": [1]}}}
        datasets = {"a": {"simulate": simulate | {"transitions": [[1]]}}}
        grid = Grid(validate({"datasets": datasets, "models": {"m": model}}))
        job = SimpleNamespace(dataset="a", fit="m-2-default")
        return Needs(grid, tmp_path).sampling_threads(lambda: may_split)(job)

    assert [threads(rows) for rows in (1000, 70_000, 10**6)] == [4, 8, 16]
    assert threads(10**6, may_split=False) == threads(10**6, dwell="semi_markov") == 4


def test_a_job_imports_no_heavy_library_to_read_the_snakefile(tmp_path):
    code = "import sys, stepturn.running.plan, stepturn.running.needs; print(*sys.modules)"
    loaded = set(succeeded(python("-c", code, cwd=tmp_path)).stdout.split())
    assert not loaded & {"numpy", "pandas", "cmdstanpy"}

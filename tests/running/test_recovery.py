"""Runs that are stopped, killed, doubled or out of space."""

import random
import shlex
import signal
import subprocess
import sys

import psutil
import pytest

from command import python, stepturn, succeeded
from stepturn.jobs.supervisor import is_alive
from studies import (
    AFTER_FIT,
    FIT,
    PLAIN,
    RUN,
    SHARED,
    Running,
    assert_same_draws,
    dry_run,
    jobs,
    kill_and_resume,
    planned,
    wait_for,
    write_shared,
    write_study,
)

ENDLESS = SHARED | {"sampler": {"chains": 2, "warmup": 1_000_000, "draws": 200}}


@pytest.mark.slow
def test_killed_at_random_and_resumed(unbroken, tmp_path):
    """The short form of `benchmarks/workflow.py kills`."""
    moments = [(jobs_done, random.uniform(0, 3)) for jobs_done in (1, 2, 3)]
    print("moments:", moments)
    kill_and_resume(write_shared(tmp_path), moments, "--", f"{FIT}/states.csv", "-c1")
    assert_same_draws(tmp_path / FIT, unbroken / FIT)
    for name in ("summary.csv", "states.csv", "budgets.csv"):
        assert (tmp_path / FIT / name).read_bytes() == (unbroken / FIT / name).read_bytes()
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.slow
@pytest.mark.parametrize(("number", "whom"), [(signal.SIGINT, "group"), (signal.SIGKILL, "front")])
def test_stopped_while_sampling(study, engine, tmp_path, number, whom):
    (scratch := tmp_path / "scratch").mkdir()
    (left := study / FIT / ".posterior.nc.1.partial").touch()
    arguments = ["--", f"{FIT}/states.csv", "-c1"]
    with Running(write_study(study, ENDLESS), *arguments, TMPDIR=scratch) as run:
        if engine.is_portable:  # it samples in the job's own process
            wait_for(lambda: "sampling" in run.output.read_text())
        else:
            for sampler in wait_for(lambda: run.processes("method=sample")):
                sampler.suspend()  # or it would end by itself at its next line of output
        if whom == "group":
            second = stepturn(*RUN, cwd=study)
            assert second.returncode == 1
            assert second.stderr.startswith("stepturn: Another run is writing to results.")
        else:
            assert "Another run is writing" in python(*PLAIN, "-c1", cwd=study).stderr
        run.stop(number, whom)  # fails if any process is left
    if whom == "group":
        assert run.process.returncode == 1
        assert "The same command carries on" in run.output.read_text()
    assert not list(scratch.glob("stepturn*"))
    assert not left.exists()
    assert not (study / FIT / "states.csv").exists(), "it belongs to the fit that is gone"


def test_a_job_that_finished_unknown_to_snakemake_is_kept(study):
    """As when a cluster's job ends after the run that submitted it was killed."""
    marks = study / ".snakemake" / "incomplete"
    marks.mkdir(exist_ok=True)
    records = list((study / ".snakemake" / "metadata").iterdir())
    assert records
    for record in records:
        (marks / record.name).write_text('{"external_jobid": null}')
    (study / FIT / ".states.parquet.made").unlink()  # this one did not finish
    assert planned(study) == dry_run(study) == jobs(["m-2-sticky"], AFTER_FIT)


SUPERVISED = """
import os, subprocess, sys
from stepturn.jobs.disk import scratch_folder
from stepturn.jobs.supervisor import supervise

def work():
    print(os.getpid(), subprocess.Popen(["sleep", "60"]).pid, flush=True)
    os.wait()

with scratch_folder():
    print(supervise(work))
"""


@pytest.mark.parametrize("victim", ["supervisor", "stage"])
def test_no_sampler_outlives_a_killed_job(tmp_path, monkeypatch, victim):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = [sys.executable, "-c", SUPERVISED]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as supervisor:
        stage, sampler = (psutil.Process(int(pid)) for pid in supervisor.stdout.readline().split())
        another = "from stepturn.jobs.disk import *\nwith scratch_folder(): pass"
        succeeded(python("-c", another, cwd=tmp_path))
        assert len(list(tmp_path.iterdir())) == 1, "a living job's folder stays"
        (stage if victim == "stage" else supervisor).kill()
        wait_for(lambda: not is_alive(stage) and not is_alive(sampler), seconds=20)
        assert supervisor.stdout.read() == ("-9\n" if victim == "stage" else "")
    succeeded(python("-c", another, cwd=tmp_path))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_full_disk(unbroken, tmp_path):
    """The results are on a disk of their own, which has room for the data but not for a fit."""
    if subprocess.run(["sh", "-c", "unshare --mount true"], capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    (write_shared(tmp_path) / "results").mkdir()
    run = shlex.join([sys.executable, "-m", "stepturn", *RUN, "--", f"{FIT}/posterior.nc", "-c1"])
    script = f"""
        mount -t tmpfs -o size=192k tmpfs results
        {run} 2>full.txt; echo $?
        mount -o remount,size=50m results
        {run} 2>freed.txt; echo $?
        cp -r results kept
    """
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    full = (tmp_path / "full.txt").read_text()
    assert done.stdout.split() == ["1", "0"], full + (tmp_path / "freed.txt").read_text()
    assert "finding starting values" in full
    assert "holds results is full" in full.splitlines()[-1]
    assert_same_draws(tmp_path / FIT.replace("results", "kept"), unbroken / FIT)

"""Jobs that are forked from a warm parent."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from command import python, succeeded
from stepturn.jobs.forking import PARENT_VARIABLE
from stepturn.jobs.supervisor import is_alive
from studies import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its jobs")

PARENT = """
import os, subprocess, tempfile
from stepturn.jobs.forking import PARENT_VARIABLE, open_listener, serve
from stepturn.jobs.supervisor import supervise

def sample():
    print(subprocess.Popen(["sleep", "60"]).pid, flush=True)
    os.wait()

def run(words):
    if words == ["sample"]:
        return -supervise(sample)
    print(words, os.getcwd(), tempfile.gettempdir(), os.environ.get("OF_THE_PARENT"), flush=True)
    return subprocess.run(["sh", "-c", "exit 7"]).returncode

listener = open_listener()
print(os.environ[PARENT_VARIABLE], tempfile.gettempdir(), flush=True)
os.environ["OF_THE_PARENT"] = "yes"
serve(listener, iter(range(3)), run)
"""
CALLER = "import sys; from stepturn.jobs.forking import forked; print(forked(sys.argv[1:]))"
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}


@pytest.fixture
def parent(monkeypatch):
    with subprocess.Popen([sys.executable, "-c", PARENT], **PIPES) as process:
        monkeypatch.setenv(PARENT_VARIABLE, process.stdout.readline().split()[0])
        yield process


def test_a_job_has_its_callers_folder_environment_and_output(parent, tmp_path):
    for name in ("one", "two"):
        (folder := tmp_path / name).mkdir()
        said = succeeded(python("-c", CALLER, "a b", "-x", cwd=folder, TMPDIR=folder)).stdout
        assert said == f"['a b', '-x'] {folder} {folder} None\n7\n"


def test_the_parent_ends_with_its_owner_and_a_job_then_starts_on_its_own(parent, tmp_path):
    parent.stdin.close()
    assert parent.wait(60) == 0
    assert succeeded(python("-c", CALLER, cwd=tmp_path)).stdout == "None\n"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_sampler_outlives_the_caller(parent, number):
    with subprocess.Popen([sys.executable, "-c", CALLER, "sample"], **PIPES) as caller:
        sampler = psutil.Process(int(caller.stdout.readline()))
        os.kill(caller.pid, number)
        wait_for(lambda: not is_alive(sampler), seconds=20)
        assert caller.stdout.read() == ("" if number == signal.SIGKILL else f"{number}\n")

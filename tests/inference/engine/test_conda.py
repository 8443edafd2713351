"""The conda environment, made afresh, and the cmdstan engine that it brings."""

import os
import platform
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from command import KEYS, diagnostics, succeeded
from stepturn.own_files import ENVIRONMENT
from studies import RUN, SMALL, write_study

FITS = ["results/a/fits/m-1-default", "results/a/fits/m-2-default"]
STUDY = {"datasets": SMALL["datasets"], "models": {"m": {"states": [1, 2]}}}


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


@pytest.fixture
def activated(tmp_path):
    """What to put before a command, to run it in the environment."""
    if not (tool := shutil.which("micromamba") or shutil.which("conda")):
        pytest.skip("neither micromamba nor conda is installed")
    prefix = tmp_path / "environment"
    made = run(tool, "env", "create", "--yes", "--quiet", "--prefix", prefix, "--file", ENVIRONMENT)
    if platform.machine() != "x86_64" and "does not exist" in made.stdout + made.stderr:
        pytest.skip(f"the mirror of conda-forge in use has no CmdStan for {platform.machine()}")
    assert made.returncode == 0, made.stdout + made.stderr
    yield [tool, "run", "--prefix", prefix]
    shutil.rmtree(prefix)  # over a gigabyte


@pytest.mark.slow
def test_cmdstan_from_the_environment_gives_the_same_posterior(activated, engine, tmp_path):
    command = [
        sys.executable,
        "-m",
        "stepturn",
        *RUN,
        "--",
        *(f"{fit}/summary.csv" for fit in FITS),
    ]
    theirs, usual = (tmp_path / name for name in ("theirs", "usual"))
    for folder in (theirs, usual):
        folder.mkdir()
        write_study(folder, STUDY)
    environment = {name: value for name, value in os.environ.items() if name != "CMDSTAN"}
    environment |= {"STEPTURN_ENGINE": "cmdstan", "STEPTURN_CACHE": str(tmp_path / "cache")}
    built = succeeded(run(*activated, *command, cwd=theirs, env=environment))
    succeeded(run(*command, cwd=usual))

    assert "building the Stan model with the cmdstan engine" in built.stderr
    records = [diagnostics(theirs / fit) for fit in FITS]
    assert [(record["engine"], record["converged"]) for record in records] == [
        ("cmdstan", True)
    ] * 2
    one, other = (
        pd.concat(pd.read_csv(folder / fit / "summary.csv").assign(fit=fit) for fit in FITS)
        for folder in (theirs, usual)
    )
    both = one.merge(other, on=["fit", *KEYS]).query("sd_x > 0 and parameter != 'angle.mean'")
    error = (both["sd_x"] ** 2 / both["ess_bulk_x"] + both["sd_y"] ** 2 / both["ess_bulk_y"]) ** 0.5
    assert len(both) > 15
    assert ((both["mean_x"] - both["mean_y"]).abs() < 5 * error).all(), both

"""Run the real command line."""

import contextlib
import io
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

from stepturn import cli

ROOT = Path(__file__).parent.parent
KEYS = ["parameter", "state", "to_state", "term"]


def _forked_snakemake(arguments, cwd):
    """Snakemake's own `main`, in a copy of this process, which has paid for the imports once."""
    from snakemake.cli import main

    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:

        def child():
            os.chdir(cwd)
            os.dup2(out.fileno(), 1)
            os.dup2(errors.fileno(), 2)
            sys.stdout, sys.stderr, sys.argv = out, errors, ["snakemake", *arguments]
            main(arguments)

        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        process.join()
        out.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(arguments, process.exitcode, out.read(), errors.read())


def python(*arguments, cwd, **environment):
    if arguments[:2] == ("-m", "snakemake") and not environment and sys.platform == "linux":
        return _forked_snakemake(list(map(str, arguments[2:])), cwd)
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        check=False,
    )


def stepturn(*arguments, cwd, **environment):
    return python("-m", "stepturn", *arguments, cwd=cwd, **environment)


def in_process(*arguments, cwd):
    """As `stepturn`, without the seconds of its imports. Not for a run that starts Snakemake."""
    out, errors = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO()
    with (
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(errors),
        mock.patch.object(sys, "argv", ["stepturn", *map(str, arguments)]),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    printed = out.buffer.getvalue().decode()
    return subprocess.CompletedProcess(arguments, ended.value.code, printed, errors.getvalue())


def succeeded(result):
    assert result.returncode == 0, result.stderr
    return result


def diagnostics(fit):
    return json.loads((fit / "diagnostics.json").read_text())


def errors_in_sd(fit):
    """How far each estimate is from a simulation's truth, in posterior sd."""
    truth = pd.read_csv(fit.parent.parent / "truth.csv", dtype={"term": str})
    both = pd.read_csv(fit / "summary.csv", dtype={"term": str}).merge(truth, on=KEYS)
    both = both[both["sd"] > 0]
    error = both["mean"] - both["value"]
    turn = 2 * 3.141592653589793
    error = error.where(both["parameter"] != "angle.mean", (error + turn / 2) % turn - turn / 2)
    return both[KEYS].assign(z=(error / both["sd"]).abs())

"""Evaluate a compiled Stan program once, in a third of the time that cmdstanpy takes."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from stepturn.model.for_stan.data import to_json

COMMAND = "log_prob jacobian=1 constrained_params=at.json data file=data.json output sig_figs=17"


def log_density(executable, data, theta):
    """The log density and its gradient. A RuntimeError holds all that a failed program said."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.json").write_text(to_json(data, 17))
        Path(folder, "at.json").write_text(to_json({"theta": theta}, 17))
        command = [executable, *COMMAND.split(), "file=output.csv"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
        row = np.array(Path(folder, "output.csv").read_text().split()[-1].split(","), float)
    return row[0], row[1:]

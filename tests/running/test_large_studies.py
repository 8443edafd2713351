"""Nothing that grows with the study goes on a command line."""

import json
import re

import pandas as pd
import pytest

from command import python, succeeded
from studies import PLAIN, SMALL, write_study

pytestmark = pytest.mark.slow

LONGEST_ARGUMENT = 128 * 1024  # on Linux


def longest_commands(folder, models, datasets):
    grid = {"datasets": datasets, "models": {f"m{i:02}": {"states": [1]} for i in range(models)}}
    write_study(folder, SMALL | grid | {"comparison": {"method": "animal", "folds": 3}})
    plan = succeeded(python(*PLAIN, "-np", "--", "all", "calibrate", cwd=folder)).stdout
    commands = sorted(re.findall(r"-m stepturn\.stages .*", plan), key=len)
    return {command.split()[-1]: len(command) for command in commands}


def test_many_fits_and_files_whose_names_would_overflow_an_argument(tmp_path):
    tracks = pd.read_csv(write_study(tmp_path) / "a.csv")
    (folder := tmp_path.joinpath(*["d" * 200] * 4)).mkdir(parents=True)
    for row in range(len(tracks)):
        tracks[row : row + 1].to_csv(folder / f"{row}.csv", index=False)
    assert sum(len(str(file)) for file in folder.iterdir()) > LONGEST_ARGUMENT
    datasets = {"a": {"path": [str(file) for file in folder.iterdir()]}}
    small = longest_commands(tmp_path, 1, SMALL["datasets"])
    assert {"ingest", "compare", "report", "calibration"} <= small.keys()
    assert longest_commands(tmp_path, 3, datasets) == small
    write_study(tmp_path, SMALL | {"datasets": datasets})
    succeeded(python(*PLAIN, "-c1", "--until", "ingest", cwd=tmp_path))
    assert json.loads((tmp_path / "results/a/ingest.json").read_text())["fixes"] == len(tracks)

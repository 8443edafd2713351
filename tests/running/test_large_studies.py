"""Nothing that grows with the study goes on a command line."""

import json
import re

import pandas as pd

from command import stepturn, succeeded
from studies import RUN, SMALL, write_study

LONGEST_ARGUMENT = 128 * 1024  # on Linux


def test_files_whose_names_would_overflow_an_argument(tmp_path, engine):
    tracks = pd.read_csv(write_study(tmp_path) / "a.csv")
    (folder := tmp_path.joinpath(*["d" * 200] * 4)).mkdir(parents=True)
    for row in range(len(tracks)):
        tracks[row : row + 1].to_csv(folder / f"{row}.csv", index=False)
    assert sum(len(str(file)) for file in folder.iterdir()) > LONGEST_ARGUMENT
    datasets = {"a": {"path": [str(file) for file in folder.iterdir()]}}
    write_study(tmp_path, SMALL | {"datasets": datasets, "models": {"m": {"states": [1]}}})
    assert succeeded(stepturn(*RUN, cwd=tmp_path)).stdout == "Report: results/a/report.html\n"
    assert json.loads((tmp_path / "results/a/ingest.json").read_text())["fixes"] == len(tracks)


def test_commands_are_as_long_for_a_large_grid_as_for_a_small_one(tmp_path):
    def longest(models):
        study = SMALL | {"models": {f"m{i:02}": {"states": [1]} for i in range(models)}}
        write_study(tmp_path, study | {"comparison": {"method": "animal", "folds": 3}})
        plan = succeeded(stepturn(*RUN, "--", "-np", "all", "calibrate", cwd=tmp_path)).stdout
        lengths = {}
        for command in re.findall(r"-m stepturn\.stages .*", plan):
            stage = command.split()[-1]
            lengths[stage] = max(lengths.get(stage, 0), len(command))
        return lengths

    small = longest(1)
    assert {"compare", "report", "calibration"} <= small.keys()
    assert longest(20) == small

"""A job gets a receipt only for the bytes that it really read."""

import json
import os
import time
from pathlib import Path

import pytest

from stepturn.config.load import validate
from stepturn.errors import StepturnError
from stepturn.grid import Grid
from stepturn.jobs.sources import require_same_files, unchanged
from stepturn.running.tasks import Task
from stepturn.tracks.source_files import all_files

FILES = ["tracks-1.csv", "weather.csv", "height.tif", "height.tfw"]
DATASET = {
    "path": "tracks-*.csv",
    "join": [{"path": "weather.csv", "values": {"heat": "mean"}}],
    "rasters": {"height": "height.tif"},
}


@pytest.fixture
def grid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in FILES:
        Path(name).write_text("deer")
    return Grid(validate({"datasets": {"a": DATASET}}))


@pytest.mark.parametrize("name", FILES)
def test_a_file_saved_before_the_job_or_put_back_during_it(grid, name):
    sources, file = grid.sources_read("ingest", "a"), Path(name)
    before = file.stat()

    def save_and_put_back():
        time.sleep(0.02)  # a tick of the disk's clock
        file.write_text("wolf")
        file.write_text("deer")
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))

    with pytest.raises(StepturnError, match=f"{name} changed"), unchanged(sources, Path()):
        save_and_put_back()
    with unchanged(sources, Path()):
        pass
    file.write_text("wolf")
    with pytest.raises(StepturnError, match=f"{name} changed"), unchanged(sources, Path()):
        pytest.fail("the job began")


def test_a_node_is_held_to_the_plan_whatever_it_finds(grid):
    planned = json.loads(json.dumps(grid.as_planned()))
    for name in [*FILES, "tracks-2.csv"]:
        Path(name).write_text("wolf")
    node, job = Grid(grid.study), Task("ingest", "a")
    node.follow(planned)
    assert node.ingest_settings(job) == grid.ingest_settings(job)
    assert node.report_settings(job) == grid.report_settings(job)
    assert node.sources_read("features", "a") == {n: planned["checksums"][n] for n in FILES[2:]}
    with pytest.raises(StepturnError, match=r"tracks-2\.csv changed"):
        require_same_files(node.sources["a"], all_files(grid.study.datasets["a"]))

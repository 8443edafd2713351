"""A default name never takes over the folder of other data, and finds its own again."""

import json
import shutil
from pathlib import Path

import pytest

from stepturn.config.naming import dataset_name
from stepturn.jobs.checksums import Checksums
from stepturn.jobs.claims import claim, name_for


@pytest.fixture(autouse=True)
def in_a_study(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")


def run(file, text=None, results=Path("results")):
    if text is not None:
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_text(text)
    name = name_for([file], dataset_name(file), results, print)
    claim(results / name, [file], Checksums(results))
    return name


@pytest.mark.parametrize(
    "files",
    [
        ("deer.csv", "deer.south.csv", "deer.csv.gz"),
        ("2023/deer.csv", "2024/deer.csv", "deer_2.csv"),
        ("лось.csv", "волк.csv", "梅花鹿群.csv"),
        ("a" * 90 + "1.csv", "a" * 90 + "2.csv", "a" * 90 + "3.csv"),
    ],
)
def test_each_file_has_a_folder_whatever_its_contents_become(files):
    names = [run(file, "the same") for file in files]
    assert names[0] == dataset_name(files[0])
    assert len(set(names)) == 3
    assert max(map(len, names)) <= 80
    assert [run(file, f"new {file}") for file in reversed(files)] == names[::-1]


def test_a_moved_file_study_or_results_folder_is_found_again(tmp_path, monkeypatch):
    assert [run("a/deer.csv", "a"), run("b/deer.csv", "b")] == ["deer", "deer_2"]
    Path("b").rename("c")
    assert run("c/deer.csv") == "deer_2"
    monkeypatch.chdir(shutil.copytree(tmp_path / "study", tmp_path / "copy"))
    assert run("c/deer.csv", "edited") == "deer_2"
    moved = Path("results").rename(tmp_path / "elsewhere")
    assert run("c/deer.csv", "edited again", moved) == "deer_2"


def test_a_folder_of_the_users_or_of_a_simulation_is_taken():
    Path("results/deer").mkdir(parents=True)
    Path("results/deer/report.html").write_text("mine")
    claim(Path("results/deer_2"), [], Checksums(Path("results")))
    assert run("deer.csv", "a") == "deer_3"


@pytest.mark.parametrize("source", ["2023/deer.zip", "2023/deer.zip/member.csv"])
def test_a_folder_of_an_earlier_release_is_known_by_its_record(source):
    Path("results/deer").mkdir(parents=True)
    Path("results/deer/ingest.json").write_text(json.dumps({"files": [source], "set_aside": {}}))
    assert [run("2024/deer.zip", "b"), run("2023/deer.zip", "a")] == ["deer_2", "deer"]

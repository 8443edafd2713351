import subprocess
import sys

import pytest

from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.tracks.ingest import ingest
from stepturn.tracks.source_files import source_files


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("e10.csv", "e2.csv", "e[2].csv"):
        (tmp_path / name).write_text("x,y\n1000,0\n1003,4\n")
    return tmp_path


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("e[0-9]*.csv", ["e2.csv", "e10.csv"]),
        ("e[2].csv", ["e[2].csv"]),
        (["e10.csv", "./e[0-9]*.csv"], ["e10.csv", "e2.csv"]),
    ],
)
def test_each_file_comes_once_in_a_stable_order(folder, path, expected):
    assert [file.name for file in source_files(Dataset(path=path))] == expected


@pytest.mark.parametrize(
    ("path", "message"),
    [("e100.csv", "Did you mean 'e10.csv'"), (".", "is a folder"), ("*.txt", "No file matches")],
)
def test_a_path_to_nothing_is_explained(folder, path, message):
    with pytest.raises(InputError, match=message):
        source_files(Dataset(path=path))


def test_files_without_ids_are_animals_named_after_them(folder, finish):
    table, _ = finish(ingest(Dataset(path=["e10.csv", "e2.csv"])))
    assert table["animal"].tolist() == ["e2", "e2", "e10", "e10"]
    assert table["row"].tolist() == [1, 2, 1, 2]
    assert table["step"].fillna(-1).tolist() == [5, -1, 5, -1]


def test_an_animal_continues_across_files_only_where_times_say_so(folder, finish, walk):
    walk([0, 60]).assign(cover=[1, 2]).to_csv("a.csv", index=False)
    walk([120, 180]).assign(cover=["wood", None]).to_csv("b.csv", index=False)
    table, _ = finish(ingest(Dataset(path=["b.csv", "a.csv"])))
    assert table["step"].tolist()[:3] == [60, 60, 60]
    assert table["cover"].fillna("missing").tolist() == ["1", "2", "wood", "missing"]
    table, _ = finish(ingest(Dataset(path=["a.csv", "b.csv"], columns={"time": False})))
    assert table["track"].tolist() == [1, 1, 2, 2]


def test_degrees_and_metres_are_not_pooled(folder):
    (folder / "degrees.csv").write_text("lon,lat\n10,50\n10.1,50\n")
    with pytest.raises(InputError, match="different kinds"):
        ingest(Dataset(path=["e2.csv", "degrees.csv"]))


def test_the_snakefile_can_list_files_without_loading_pandas():
    code = "import sys, stepturn.tracks.source_files; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

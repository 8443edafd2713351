"""Commands and configs as people really type them."""

import json

import numpy as np
import pandas as pd
import pytest

from command import in_process, succeeded
from stepturn.config.load import read_config, validate
from stepturn.config.model import ModelSettings
from stepturn.config.naming import dataset_name
from stepturn.errors import InputError
from stepturn.model.learning import learn_model

TABLE = pd.DataFrame({"time": pd.date_range("2021", periods=40, freq="h"), "lon": 11.0})
TABLE["lat"] = 46 + np.random.default_rng(0).normal(0, 0.001, 40).cumsum()


@pytest.mark.parametrize(
    ("tracks", "name"),
    [
        ("collars/*.csv", "collars"),
        ("deer_*.csv.gz", "deer"),
        ("**/*.*", "tracks"),
        (["data/deer_01.csv", "data/deer_02.csv"], "deer"),
        (["collars/a.csv", "collars/b.csv"], "collars"),
        ("deer 01.csv", "deer_01"),
    ],
)
def test_several_files_get_a_name_that_can_be_read(tracks, name):
    assert dataset_name(tracks) == name


@pytest.mark.parametrize("tracks", [["deer_*.csv"], ["deer_1.csv", "deer_2.csv"]])
def test_a_glob_works_with_quotes_and_without(tmp_path, tracks):
    for number in (1, 2):
        TABLE.to_csv(tmp_path / f"deer_{number}.csv", index=False)
    record = json.loads(succeeded(in_process("inspect", *tracks, "--json", cwd=tmp_path)).stdout)
    assert record["animals"] == 2
    assert "under datasets.deer." in record["warnings"][-1]
    assert "  deer:" in succeeded(in_process("init", *tracks, cwd=tmp_path)).stdout


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    study = validate({"results": "~/out", "datasets": {"a": {"path": "a.csv"}}})
    assert study.results == str(tmp_path / "out")


def test_no_break_spaces_are_spaces_in_the_layout_and_are_shown_in_a_name(tmp_path):
    text = "datasets:\n  a:\n    path: a.csv \n    columns: { x: E, y: N }\n    by:\n      - sex\n"
    for name, space in (("plain", " "), ("copied", "\u00a0")):
        (tmp_path / name).write_text(text.replace(" ", space), encoding="utf-8")
    assert read_config(tmp_path / "copied") == read_config(tmp_path / "plain")
    with pytest.raises(InputError, match="max<no-break space>gap"):
        validate({"datasets": {"a": {"path": "a.csv", "max\u00a0gap": "1h"}}})


def test_a_combination_that_no_row_has_is_named():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"step": rng.gamma(2, size=90), "angle": rng.vonmises(0, 1, 90)})
    table = table.assign(animal="a", track=1, sex=[*"FMF"] * 30, site=["DK", "DK", "HE"] * 30)
    with pytest.raises(InputError, match="No row has sex M with site HE"):
        learn_model(ModelSettings(transitions="sex*site"), table)

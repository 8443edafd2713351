"""Labels as people type them, from a column or from a table of observations."""

import numpy as np
import pandas as pd
import pytest

import walks
from command import in_process
from stepturn.behaviours.labels import Labels, shares_of
from stepturn.errors import InputError


@pytest.fixture
def tracks():
    table = walks.walk(np.random.default_rng(0), animals=3, length=40)
    return table.assign(seen=table.pop("truth").map({1: "rest", 2: "travel"}))


def test_case_spaces_and_order_do_not_make_other_labels():
    typed = ["rest", "Rest. ", "rest", "\uff46eed", " feed | REST", "rest|feed", "?", None] * 10
    labels = Labels.of(pd.DataFrame({"animal": "a", "b": typed}), "b")
    expected = ["rest"] * 3 + ["feed", "feed|rest", "feed|rest", "", ""]
    assert labels.as_text(80).fillna("").tolist() == expected * 10
    assert (labels.by_animal, len(labels.groups)) == (False, 12)


@pytest.mark.parametrize("typed", [["a", "b"] * 14, ["a"] * 50, list(range(50)), ["a|b"] * 50])
def test_too_few_labels_or_too_many_names_are_refused(typed):
    with pytest.raises(InputError, match="Behaviours need at least 30 rows"):
        Labels.of(pd.DataFrame({"animal": "a", "b": typed}), "b")


def test_a_label_of_two_behaviours_is_shared_out_as_the_rest_are():
    allowed = np.repeat([[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]], [300, 100, 400, 200], axis=0)
    assert shares_of(allowed > 0) == pytest.approx([0.6, 0.2, 0.2], abs=0.002)


def test_a_table_of_observations_gives_the_labels_of_a_column(tracks, tmp_path):
    bout = (tracks["seen"] != tracks["seen"].shift()) | (tracks["id"] != tracks["id"].shift())
    bouts = tracks.groupby(bout.cumsum()).agg(
        id=("id", "first"), start=("time", "min"), end=("time", "max"), seen=("seen", "first")
    )
    bouts.query("id != 'C'").sample(frac=1, random_state=0).to_csv(tmp_path / "o.csv", index=False)
    join = {"path": str(tmp_path / "o.csv"), "values": {"seen": "during"}}
    settings = {"columns": {"behaviour": "seen"}}
    with pytest.raises(InputError, match="`during` needs each record's start and end"):
        walks.read(tracks.drop(columns="seen"), tmp_path, join=[join], **settings)
    join["columns"] = {"time": "start", "end": "end"}
    table = walks.read(tracks.drop(columns="seen"), tmp_path, join=[join], **settings)
    expected = tracks["seen"].mask(tracks["id"] == "C", "")
    assert table["behaviour"].fillna("").tolist() == expected.tolist()

    bouts.assign(end=bouts["start"] - pd.Timedelta("1h")).to_csv(tmp_path / "o.csv", index=False)
    with pytest.raises(InputError, match="data row 1: the record has no end, or ends before"):
        walks.read(tracks.drop(columns="seen"), tmp_path, join=[join], **settings)


def test_a_missed_fix_gets_no_label_though_its_animal_has_only_one(tracks, tmp_path):
    tracks["seen"] = tracks["id"].map({"A": "rest", "B": "travel", "C": "rest"})
    table = walks.read(tracks.drop(5), tmp_path, columns={"behaviour": "seen"})
    assert np.flatnonzero(table["behaviour"].isna()).tolist() == [5]


def test_inspect_suggests_the_flag_and_a_wrong_column_is_named(tracks, tmp_path):
    tracks.assign(habitat=["wood", "field"] * 60).to_csv(tmp_path / "a.csv", index=False)
    printed = in_process("inspect", "a.csv", cwd=tmp_path).stdout
    assert "--behaviour seen" in printed
    assert "--behaviour habitat" not in printed
    with pytest.raises(InputError, match=r"no column 'sen' .*'seen'"):
        walks.read(tracks, tmp_path, columns={"behaviour": "sen"})

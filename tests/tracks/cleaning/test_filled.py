import numpy as np
import pytest

import walks

KIND = "filled_positions"


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize(
    "export",
    [
        lambda table: table,
        lambda table: walks.rounded(table, 1),
        lambda table: walks.rounded(table, 0.1).drop(columns="time"),
        lambda table: walks.rounded(walks.in_degrees(table), 1e-6),
    ],
    ids=["exact", "whole metres", "no times", "in another projection"],
)
def test_filled_positions_become_missed_fixes(export, rng, tmp_path):
    tracks = export(walks.filling(walks.walk(rng, mean=(150, 5000)), 0.2, rng))
    table = walks.read(tracks, tmp_path, max_missing=50)
    lost, made_up = table["x"].isna(), table["made_up"] == 1
    assert lost[made_up].mean() > 0.99
    assert lost[~made_up].mean() < 0.002
    assert table.attrs["set_aside"] == {"filled in": lost.sum()}


def with_own_steps(tracks):
    moves = -(tracks["x"] + 1j * tracks["y"]).groupby(tracks["id"]).diff(-1)
    turns = np.angle(moves.to_numpy() * moves.shift().to_numpy().conj())
    return tracks.assign(step=moves.abs().round(2), angle=turns.round(4))


@pytest.mark.parametrize("spacing", [1e-9, 0.1])
@pytest.mark.parametrize("positions", [["x", "y"], []], ids=["with positions", "steps alone"])
def test_filled_positions_are_found_among_given_steps(positions, spacing, rng, tmp_path):
    def read(tracks, **settings):
        given = with_own_steps(walks.rounded(tracks, spacing))
        columns = {"step": "step", "angle": "angle"}
        kept = given[["id", "time", *columns, *positions]]
        return walks.read(kept, tmp_path, columns=columns, **settings)

    clean = walks.walk(rng, mean=(150, 5000))
    tracks = walks.filling(clean, 0.2, rng)
    table, made_up = read(tracks), tracks["made_up"] == 1
    unreal = made_up | made_up.shift(-1, fill_value=False)
    assert table["step"][unreal].isna().mean() > 0.97
    assert table["step"][~unreal].isna().mean() < 0.01
    assert table["angle"][made_up.shift(fill_value=False)].isna().mean() > 0.97
    kept = read(tracks, **walks.advised(walks.record_of(table), KIND))
    assert kept["step"].count() == len(tracks) - 4
    steady = {"mean": (1, 15), "cv": (0.8, 0.01), "kappa": (1, 20_000)}
    for real in (clean, walks.walk(rng, **steady)):
        assert read(real).attrs["filled"] == 0


def test_a_line_is_filled_by_time_where_times_are_uneven(rng, tmp_path):
    tracks = walks.jittered(walks.walk(rng, animals=1), 300, rng)
    made = walks.in_runs(len(tracks), 0.1, rng)
    lines = tracks.set_index("time")[["x", "y"]].mask(np.c_[made, made]).interpolate("time")
    table = walks.read(tracks.assign(x=lines["x"].array, y=lines["y"].array), tmp_path)
    assert table.attrs["filled"] == made.sum()


def flight(rng, seconds):
    steady = {"mean": (seconds, 15 * seconds), "cv": (0.8, 0.01), "kappa": (1, 20_000)}
    return walks.in_degrees(walks.walk(rng, hours=seconds / 3600, stay=(0.9, 0.97), **steady))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: walks.rounded(walks.walk(rng, mean=(0.01, 400)), 1),
        lambda rng: walks.rounded(walks.walk(rng, mean=(25, 400)), 10),
        lambda rng: walks.rounded(walks.in_degrees(walks.walk(rng, mean=(25, 99))), 1 / 6000, 5),
        lambda rng: walks.rounded(walks.walk(rng).assign(y=0), 1),
        lambda rng: walks.rounded(flight(rng, 1), 1e-5),
        lambda rng: walks.rounded(flight(rng, 1800), 1e-6),
    ],
    ids=["still", "rounded", "minutes of arc", "on a line", "flight at 1 s", "flight at 30 min"],
)
def test_real_positions_are_kept(make, rng, tmp_path):
    assert walks.read(make(rng), tmp_path).attrs["filled"] == 0


def test_the_petrels_were_filled_in_and_the_geese_were_not(ingested_sample):
    petrel, geese = (ingested_sample(f"data/{n}.csv").record for n in ("petrel", "geese_movebank"))
    assert petrel.filled / petrel.rows == pytest.approx(0.09, abs=0.01)
    assert geese.filled == 0

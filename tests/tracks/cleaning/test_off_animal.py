"""Fixes that are not the animal's go, and the animal's own stay."""

import re

import numpy as np
import pandas as pd
import pytest

import walks
from stepturn.tracks.cleaning.reasons import FAULTY, OFF_ANIMAL

XY = ["x", "y"]
OFFICE = np.array([560_000.0, 6_280_000.0])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def tracks(rng):
    return walks.walk(rng, animals=2, length=400).drop(columns="truth")


@pytest.fixture
def clean(inspect):
    """The source's rows that are left, from 0, the counts of the others, and the record."""

    def clean(rows, **settings):
        ingested = inspect(rows, unit="m", **settings)
        record, fixes = ingested.record, ingested.fixes
        assert record.fixes + sum(record.set_aside.values()) == len(rows)
        return set(fixes["row"][fixes["x"].notna()] - 1), record.set_aside, record

    return clean


def lying(tracks, where, place, rng, sd=5):
    tracks.loc[where, XY] = rng.normal(place, sd, (len(where), 2))


def dying(tracks, where, rng):
    """The animal dies a kilometre from where it last was."""
    lying(tracks, where, tracks.loc[where[0] - 1, XY].to_numpy(float) + 700, rng)


@pytest.mark.parametrize("positions", ["exact", "estimated"])
def test_a_collars_whole_life_leaves_only_the_animal(clean, tracks, rng, positions):
    lying(tracks, range(40), OFFICE, rng)
    tracks.loc[40, XY] = (OFFICE + tracks.loc[41, XY].to_numpy(float)) / 2
    dying(tracks, range(280, 380), rng)
    tracks.loc[380, XY] = (OFFICE + tracks.loc[379, XY].to_numpy(float)) / 2
    lying(tracks, range(381, 400), OFFICE, rng)
    tracks.loc[[5, 300], XY] = np.nan
    left, aside, record = clean(tracks, positions=positions)
    assert left == {*range(41, 280), *range(400, 800)}
    assert aside == {
        **{"before deployment": 39, "in transport": 2, "after retrieval": 19},
        **{"after death or drop-off": 99, "no position": 2},
    }
    assert not re.search(r"/|\d{6}", " ".join(w for w in record.warnings if "'A'" in w))
    den = clean(tracks, positions=positions, **walks.advised(record, "after a death"))[0]
    assert den == {*range(41, 380), *range(400, 800)} - {300}
    assert len(clean(tracks, positions=positions, **walks.advised(record, "Jumps"))[0]) == 798
    assert len(clean(tracks, positions=positions, off_animal="keep")[0]) == 798


def test_one_animals_den_is_kept_while_anothers_death_is_cut(clean, tracks, rng):
    dying(tracks, range(300, 400), rng)
    dying(tracks, range(720, 800), rng)
    left, aside, record = clean(tracks, off_animal={"A": "keep_still", "b": "keep"})
    assert (left, aside) == (set(range(720)), {"after death or drop-off": 80})
    assert any("names 'b'" in text for text in record.warnings)
    assert walks.advised(record, "off_the_animal")["off_animal"].items() >= {("A", "keep_still")}


@pytest.mark.parametrize("hours", [1, 4])
def test_a_drive_home_goes_though_the_tag_never_lies_still(clean, tracks, hours):
    tracks.loc[400 - hours : 399, "x"] += 70_000 * np.arange(1, hours + 1)
    left, aside, _ = clean(tracks)
    assert left == set(range(800)) - set(range(400 - hours, 400))
    assert aside == {"in transport" if hours > 1 else "after retrieval": hours}


def test_a_store_between_two_deployments_goes_and_is_not_bridged(clean, tracks, rng):
    lying(tracks, range(150, 200), OFFICE, rng)
    left, aside, record = clean(tracks)
    assert (left, aside) == (set(range(800)) - set(range(150, 200)), {"in transport": 50})
    assert record.cut


def test_a_last_flight_stays_where_other_animals_make_such_flights(clean, tracks):
    tracks.loc[396:399, "x"] += 70_000 * np.arange(1, 5)
    tracks.loc[600:, "x"] += 70_000 * np.minimum(np.arange(1, 201), 4)
    assert clean(tracks)[1] == {}


def test_a_stay_like_the_animals_earlier_ones_is_rest(clean, tracks, rng):
    dying(tracks, range(100, 160), rng)
    dying(tracks, range(330, 400), rng)
    assert clean(tracks)[1] == {}


def test_an_animal_that_leaves_its_den_at_the_end_was_alive(clean, tracks, rng):
    dying(tracks, range(300, 392), rng)
    assert clean(tracks)[1] == {}


def test_a_bird_that_seldom_leaves_its_nest_keeps_it(clean, tracks, rng):
    trips = (tracks.index % 400).isin([*range(100, 130), *range(200, 230), *range(280, 310)])
    nest = tracks.loc[0, XY].to_numpy(float)
    lying(tracks, tracks.index[~trips], nest, rng)
    assert not set(clean(tracks)[1]) & set(OFF_ANIMAL)


def test_ordinary_walks_lose_nothing(clean, rng):
    for mean in ((3, 300), (15, 200), (40, 450), (500, 9000)):
        rows = walks.blurred(walks.walk(rng, 25, 200, 2, mean, stay=(0.93, 0.85)), 8, rng)
        assert not set(clean(rows)[1]) & {*OFF_ANIMAL, *FAULTY}


@pytest.mark.parametrize(
    ("column", "good", "bad", "reason", "key"),
    [
        ("Mort. Status", "normal", "Mortality no radius", "marked as mortality", "off_animal"),
        ("Mortality", "No", "Yes", "marked as mortality", "off_animal"),
        ("GPS Fix Attempt", "Resolved QFP", "Unresolved QFP", "marked as failed", "faulty_fixes"),
        ("Residual", 35, 35.1, "marked as failed", "faulty_fixes"),
    ],
)
def test_the_makers_marks_hold(clean, tracks, column, good, bad, reason, key):
    marked = [17, *range(390, 400)]
    tracks = tracks.assign(**{column: np.where(tracks.index.isin(marked), bad, good)})
    tracks["Bad Sats"] = 0
    left, aside, record = clean(tracks)
    assert (left, aside) == (set(range(800)) - set(marked), {reason: 11})
    assert key in (keeping := walks.advised(record, column))
    assert clean(tracks, **keeping)[1] == {}


def test_an_animals_fate_and_a_models_residual_are_no_marks(clean, tracks):
    assert clean(tracks.assign(mortality=(tracks["id"] == "A") * 1, residual=99))[1] == {}


@pytest.mark.parametrize(("count", "days"), [(1, 19_844), (60, 7168), (2, -3000)])
def test_a_stray_date_does_not_start_the_clock(inspect, tracks, count, days):
    tracks.loc[: count - 1, "time"] -= pd.Timedelta(days=days)
    ingested = inspect(tracks)
    table, record = ingested.features(), ingested.record
    assert record.set_aside == {"stray date": count}
    assert table["elapsed_days"].max() == pytest.approx(399 / 24)
    assert inspect(tracks, **walks.advised(record, "many years")).record.fixes == 800


@pytest.mark.parametrize("speeds", [True, False])
def test_a_repeat_in_flight_goes_and_one_at_rest_stays(clean, rng, speeds):
    rows = walks.walk(rng, 1, 900, 1 / 12, (5, 3000), (0.8, 0.2), kappa=(0.5, 20))
    flying = rows["truth"].rolling(5, center=True).min() == 2
    stale = rows.index[flying & (rows.index % 20 == 0)][: 2 if speeds else None]
    still = rows.index[(rows["truth"].rolling(5, center=True).max() == 1) & (rows.index % 9 == 0)]
    rows["speed"] = np.hypot(*(rows[XY].diff(-1).to_numpy().T)).round() / 300
    repeats = stale.union(still)
    rows.loc[repeats, [*XY, "speed"]] = rows.loc[repeats - 1, [*XY, "speed"]].to_numpy()
    rows = rows if speeds else rows.drop(columns="speed")
    left, aside, record = clean(rows)
    assert (left, aside) == (set(rows.index.difference(stale)), {"stale position": len(stale)})
    assert clean(rows, **walks.advised(record, "only repeats"))[1] == {}


def test_single_rests_between_long_steps_are_no_repeats(clean, rng):
    rows = walks.walk(rng, 2, 1000, mean=(1e-9, 900), stay=(0.3, 0.8)).round({"x": 1, "y": 1})
    assert clean(rows)[1] == {}


@pytest.mark.parametrize(
    ("table", "settings", "kept"),
    [
        (
            "animal-id,deploy-on-date,deploy-off-date\nA,2024-05-02 06:00:00.000,2024-05-10 00:00\n"
            "A,2024-05-15 00:00:00.000,\nB,,",
            {"timezone": "Asia/Tokyo", "values": []},
            [*range(30, 217), *range(336, 800)],
        ),
        (
            "id,DeploymentDate,DeploymentTime,RetrievalDate,RetrievalTime,sex\n"
            "A,13/05/2024,09:00,15/05/2024,,f\nB,30/04/2024,10:00,ongoing,,m",
            {"timezone": "Asia/Tokyo", "values": ["sex"]},
            [*range(288, 351), *range(400, 800)],
        ),
        ("id,mortality_date\nA,\nB,13.05.2024", {}, range(712)),
    ],
)
def test_a_joined_tables_deployment_dates_hold(clean, tracks, tmp_path, table, settings, kept):
    (tmp_path / "animals.csv").write_text(table)
    join = [{"path": str(tmp_path / "animals.csv"), **settings}]
    left, aside, record = clean(tracks, join=join)
    assert (left, aside) == (set(kept), {"outside deployment dates": 800 - len(kept)})
    assert str(tmp_path) not in " ".join(record.warnings)
    assert clean(tracks, join=join, **walks.advised(record, "deployment dates"))[1] == {}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cases/defaults/off-the-animal.csv", [50, 130]),
        ("cases/defaults/argos-off-animal.csv", [60, 100]),
        ("cases/defaults/driven-home.csv", [5]),
        ("cases/defaults/last-fix-wild.csv", [1]),
        ("cases/defaults/vectronic-mortality.csv", [34]),
        ("cases/defaults/telonics-qfp.csv", [30]),
        ("cases/defaults/wc-fastgps-residual.csv", [12]),
        ("cases/defaults/movebank-geolocator.csv", []),
        ("cases/files/two-seasons.csv", []),
        ("data/buffalo_movebank.csv", [1]),
        ("data/boobies/GV37503_201606_DG_RFB.csv", [13]),
        ("data/geese_movebank.csv", []),
        ("data/elephant_seal_argos.csv", []),
        ("data/grey_seal_fastloc.csv", []),
        ("data/fisher/amt_fisher.rda", []),
    ],
)
def test_the_samples_lose_what_is_not_the_animals(ingested_sample, name, expected):
    aside = ingested_sample(name).record.set_aside
    assert [aside[reason] for reason in (*OFF_ANIMAL, *FAULTY) if reason in aside] == expected

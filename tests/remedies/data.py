"""The findings of cleaning and timing, each with a small input that raises it."""

import numpy as np
import pandas as pd

import walks
from remedies.case import Case

XY = ["x", "y"]
METRES = {"unit": "m"}


def plain(rng, _=None, **settings):
    return walks.walk(rng, **{"animals": 1, "length": 200} | settings)


def moved(where, metres):
    def tracks(rng, _):
        table = plain(rng)
        table.loc[where, "x"] += metres
        return table

    return tracks


def walkable_trip(rng, _):
    table = plain(rng, mean=(20, 100))
    table.loc[50, "x"] += 3000
    return table


def lying(*stays):
    def tracks(rng, _):
        table = plain(rng, length=500)
        for stay in stays:
            place = table.loc[stay[0] - 1, XY].to_numpy(float) + 700
            table.loc[stay, XY] = rng.normal(place, 5, (len(stay), 2))
        return table

    return tracks


def every(*hours, length=600):
    def tracks(rng, _):
        table = walks.walk(rng, animals=len(hours), length=length)
        return table[table.index % np.repeat(hours, length) == 0]

    return tracks


def in_segments(rng, _):
    table = plain(rng, animals=3)
    return table.assign(id=table["id"] + "-" + (table.index % 200 // 50).astype(str))


def at_random(rng, _):
    table = plain(rng, length=3000, hours=1 / 12)
    return walks.jittered(table[rng.random(len(table)) < 1 / 12], 299, rng)


def two_sensors(rng, _):
    gps = walks.in_degrees(plain(rng)).assign(**{"sensor-type": "gps", "sex": "f"})
    later = gps["time"] + pd.Timedelta(minutes=20)
    return pd.concat([gps, gps.assign(**{"sensor-type": "argos-doppler-shift", "time": later})])


def argos(rng, _):
    return walks.blurred(plain(rng, hours=6, mean=(2000, 15_000)), 900, rng).assign(lc="A")


def in_kilometres(rng, folder):
    table = argos(rng, folder)
    return table.assign(**table[XY] / 1000, lc=rng.choice(list("0123AB"), len(table)))


def naive(rng, _):
    table = walks.in_degrees(plain(rng))
    return table.assign(time=table["time"].dt.tz_localize(None))


def sets_aside(before, after):
    """Give a check of `set_aside`, before the remedy and after it."""

    def check(*runs):
        assert [run.record.set_aside for run in runs] == [before, after]

    return check


def gives(**expected):
    """Give a check of the record after the remedy."""

    def check(_, after):
        assert {key: getattr(after.record, key) for key in expected} == expected

    return check


def keep_what_was_filled(before, after):
    count = after.table["made_up"].sum()
    assert before.record.set_aside == {"filled in": count}
    assert after.table["x"].notna().all()
    assert f"{count:.0f} positions" in after.findings[0].text
    assert after.following(after.findings[0].remedies[0]).record.set_aside == {"filled in": count}


def the_same_rows(before, after):
    pd.testing.assert_frame_equal(before.table, after.table)


def every_animal_gives_steps(before, after):
    assert before.record.unused_animals == ["C"]
    assert "100 fixes of 'C' give 0 steps" in before.findings[-1].text
    assert after.record.interval_seconds == 26 * 3600
    assert after.table.groupby("animal")["step"].count().min() == 100 // 2 - 1


def one_time_all_year(before, after):
    assert (before.table["hour"].diff() == 2).sum() == 1
    assert ((after.table["time"].dt.hour - after.table["hour"]) % 24 == 7).all()


def the_hour_of_the_times(before, after):
    assert after.table["hour"].tolist() == after.table["time"].dt.hour.tolist()
    assert after.table["source_hour"].tolist() == before.table["hour"].tolist()


DEATH, STOPPED = lying(range(400, 500)), {"after death or drop-off": 100}
CASES = [
    Case("spikes", moved([50], 30_000), "set aside", METRES, check=sets_aside({"spike": 1}, {})),
    Case("spikes", walkable_trip, "kept", gone=False, check=sets_aside({}, {"spike": 1})),
    Case("impossible_speed", moved(range(90, 200), 1e6), check=gives(fixes=200)),
    Case("faulty_fixes", moved([199], 1e6), check=sets_aside({"impossible speed": 1}, {})),
    Case(
        "kept_off_the_animal",
        moved([199], 1e6),
        "faulty",
        dataset={"faulty_fixes": "keep"},
        check=sets_aside({}, {"impossible speed": 1}),
    ),
    Case("off_the_animal", DEATH, "one animal", check=sets_aside(STOPPED, {})),
    Case("off_the_animal", DEATH, "all", remedy=1, check=sets_aside(STOPPED, {})),
    Case(
        "kept_off_the_animal",
        DEATH,
        "a stay",
        dataset={"off_animal": {"A": "keep"}},
        check=sets_aside({}, STOPPED),
    ),
    Case(
        "last_stay",
        lying(range(100, 200), range(380, 500)),
        check=sets_aside({}, {"after end": 119}),
    ),
    Case(
        "filled_positions",
        lambda rng, _: walks.filling(plain(rng, mean=(300, 5000), cv=(0.3, 0.3)), 0.2, rng),
        gone=False,
        check=keep_what_was_filled,
    ),
    Case(
        "sensors",
        two_sensors,
        dataset={"keep": {"sex": ["f"]}},
        check=gives(fixes=400, positions_taken_as="estimated"),
    ),
    Case(
        "bursts",
        lambda rng, _: walks.bursting(plain(rng), 3, 1, rng),
        "confirmed",
        check=the_same_rows,
    ),
    Case(
        "bursts",
        lambda rng, _: walks.bursting(plain(rng), 5, 1, rng),
        "themselves",
        remedy=1,
        check=gives(fixes=1000, tracks=200),
    ),
    Case("segments", in_segments, check=gives(animals=3)),
    Case("schedules", every(1, 2, 2, 4), check=gives(unused_animals=["B", "C", "D"])),
    Case("unused_animal", every(2, 2, 13, length=1300), check=every_animal_gives_steps),
    Case(
        "unused_animal",
        every(2, 2, 13, length=1300),
        "at a stated interval",
        dataset={"interval": "2h"},
        check=every_animal_gives_steps,
    ),
    Case("interval", plain, dataset={"interval": "20min"}, check=gives(interval_seconds=3600)),
    Case("interval_too_short", at_random, dataset={"interval": "10min"}),
    Case(
        "interpolated",
        lambda rng, _: plain(rng).drop(index=[7, 8]),
        dataset={"interpolate": True},
        check=gives(interpolated=0, inserted=2),
    ),
    Case("position_error", argos, "Argos taken as exact", {"positions": "exact"}),
    Case(
        "position_error",
        lambda rng, _: argos(rng, _).drop(columns="time"),
        "no dates",
        gone=False,
        check=gives(positions_taken_as="exact"),
    ),
    Case("coordinate_unit", in_kilometres, check=gives(unit="m", warnings=[])),
    Case("unused_setting", plain, "imputations", {"imputations": 5}, check=the_same_rows),
    Case(
        "unused_setting",
        lambda rng, _: plain(rng).drop(columns="time"),
        "max_speed",
        dataset={"max_speed": "9km/h"},
    ),
    Case(
        "columns",
        lambda rng, _: plain(rng).assign(tag=range(200)),
        "an id for each fix",
        dataset={"columns": {"animal": "tag", "time": "time"}},
        check=gives(animals=1, tracks=1),
    ),
    Case("clock", naive, "no zone", check=the_same_rows),
    Case(
        "clock",
        lambda rng, _: plain(rng).assign(hour=rng.integers(0, 12, 200)),
        "no hour",
        check=the_hour_of_the_times,
    ),
    Case(
        "clock",
        lambda rng, _: plain(rng).assign(
            time=pd.date_range("2024-03-07 00:00Z", periods=200, freq="h")
        ),
        "summer time",
        dataset={"timezone": "America/Denver"},
        check=one_time_all_year,
    ),
]

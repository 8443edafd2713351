"""Files that can be read in two ways, and the remedy that chooses."""

import numpy as np
import pandas as pd

import gis_files
from remedies.case import Case


def hourly(rng, count=40):
    lon, lat = rng.normal(0, 0.002, (2, count)).cumsum(axis=1)
    time = pd.date_range("2024-03-20", periods=count, freq="h", tz="UTC")
    return pd.DataFrame({"id": "a", "time": time, "lon": 11 + lon, "lat": 46 + lat})


def changed(change):
    return lambda rng, folder: change(hourly(rng))


def written(content):
    def write(rng, folder):
        data = content(hourly(rng))
        (folder / "fixes").write_bytes(data.encode() if isinstance(data, str) else data)
        return folder / "fixes"

    return write


def holds(condition):
    def check(before, after):
        assert condition(after.record, after.ingested.fixes)

    return check


def named(**roles):
    return holds(lambda record, fixes: roles.items() <= record.columns.items())


def short_dates(rows):
    days = pd.date_range("2021-03-20", periods=4)
    return rows[:4].assign(time=days.strftime("%d/%m/%y 12:00"))


def as_movebank(rows):
    names = {"time": "timestamp", "lon": "location-long", "lat": "location-lat"}
    return rows.assign(time=rows["time"].dt.tz_localize(None)).rename(columns=names)


CASES = [
    Case(
        "columns",
        changed(lambda rows: rows.assign(tag_id=np.repeat([1, 2], 20))),
        "finer id",
        check=holds(lambda record, fixes: record.animals == 2),
    ),
    Case(
        "columns",
        changed(lambda rows: rows.rename(columns={"time": "Zeit"}).assign(Ende=rows["time"])),
        "unknown times",
        dataset={"columns": {"animal": "id"}},
        check=named(animal="id", time="Zeit"),
    ),
    Case(
        "columns",
        changed(lambda rows: rows.assign(lon=rows["lat"], lat=rows["lon"] + 100)),
        "swapped",
        which=lambda finding: finding.action == "refused",
        check=named(x="lat", y="lon"),
    ),
    Case(
        "columns",
        changed(lambda rows: rows[["id"]].assign(step=rows["lon"], angle=rows["lat"] / 40)),
        "headings",
        check=holds(lambda record, fixes: "angle" not in record.columns),
    ),
    Case(
        "spelling",
        written(lambda rows: "x;y\n1.500;7000\n2.500;7000\n"),
        "decimal",
        check=holds(lambda record, fixes: fixes["x"].tolist() == [1500, 2500]),
    ),
    Case(
        "spelling",
        changed(short_dates),
        "date order",
        check=holds(lambda record, fixes: fixes["time"].dt.year.tolist()[:2] == [2020, 2021]),
    ),
    Case(
        "spelling",
        changed(lambda rows: rows.assign(time=45_362 + np.arange(40) / 24)),
        "day numbers",
        remedy=1,
        check=holds(lambda record, fixes: fixes["time"][0].year == 2028),
    ),
    Case(
        "crs",
        changed(lambda rows: rows.rename(columns={"lon": "x", "lat": "y"})),
        "by size",
        check=holds(lambda record, fixes: record.geographic),
    ),
    Case(
        "crs",
        written(lambda rows: gis_files.geopackage(rows, 32632)),
        "against the file",
        dataset={"crs": "EPSG:32633"},
        check=holds(lambda record, fixes: record.crs == "EPSG:32632"),
    ),
    Case(
        "clock",
        changed(as_movebank),
        "Movebank",
        dataset={"timezone": "Asia/Tokyo"},
        check=holds(lambda record, fixes: fixes["time"][0].hour == 0),
    ),
    Case("error_unit", changed(lambda rows: rows.assign(x_sd=0.05, y_sd=0.05))),
]

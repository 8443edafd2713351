"""A file saved in any mix of ways reads the same, and a damaged one never crashes a reader."""

import contextlib
import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

import gis_files
import maker_files
from stepturn.errors import InputError

EXCEL_EPOCH = pd.Timestamp("1899-12-30", tz="UTC")
TIMES = {
    "iso": lambda t: {"timestamp": t.dt.strftime("%Y-%m-%dT%H:%M:%SZ")},
    "day first": lambda t: {"Date Time": t.dt.strftime("%d/%m/%Y %H:%M:%S")},
    "month first": lambda t: {"GMT time": t.dt.strftime("%m/%d/%Y %I:%M:%S %p")},
    "offset": lambda t: {"time": t.dt.tz_convert("America/St_Johns").dt.strftime("%d %b %Y %X%z")},
    "unix": lambda t: {"time": t.map(pd.Timestamp.timestamp).astype(int)},
    "spreadsheet": lambda t: {"datetime": ((t - EXCEL_EPOCH) / pd.Timedelta(days=1)).round(5)},
    "apart": lambda t: {"UTC_Date": t.dt.strftime("%d.%m.%Y"), "UTC_Time": t.dt.strftime("%X")},
    "fields": lambda t: {
        name: getattr(t.dt, name) for name in ("year", "month", "day", "hour", "minute", "second")
    },
}
WAYS = {
    "time": list(TIMES),
    "marks": [",.", ";.", ";,", "\t.", "\t,", ",,", "|."],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "cp1252"],
    "end": ["\n", "\r\n", "\r"],
    "title": ["", "Collars, 2024\n\n", "Made by;Acme\nFixes;24\n"],
    "missing": ["", "NA", "#N/A", "null", "-", "NaN"],
    "case": [str, str.upper, " {} ".format],
    "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
    "packing": ["", "gzip", "zip"],
    "day": [3, 12],  # the 3rd and 4th could be months, and the 13th cannot
    **{way: [False, True] for way in ("to 360", "shuffled", "trailing", "empty row", "total")},
}


def saved(rows, way, seed, save):
    lon = (rows["lon"] % 360).round(6) if way["to 360"] else rows["lon"]
    table = pd.DataFrame({"id": rows["id"], **TIMES[way["time"]](rows["time"]), "lon": lon})
    table = table.assign(lat=rows["lat"], heat=rows["heat"]).rename(columns=way["case"])
    if way["shuffled"]:
        table = table.sample(frac=1, random_state=seed)
    separator, decimal = way["marks"]
    options = {"sep": separator, "decimal": decimal, "na_rep": way["missing"]}
    lines = table.to_csv(index=False, quoting=way["quoting"], **options).splitlines()
    blank = separator * (table.shape[1] - 1)
    lines[5:5] = [blank] * way["empty row"]
    lines += [f"Total{blank}9"] * way["total"]
    text = way["title"] + "".join(line + separator * way["trailing"] + "\n" for line in lines)
    data = text.replace("\n", way["end"]).encode(way["encoding"])
    return {"": data, "gzip": gzip.compress(data), "zip": save.zipped({"a.txt": data})}[
        way["packing"]
    ]


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(
    st.fixed_dictionaries({way: st.sampled_from(options) for way, options in WAYS.items()}),
    st.integers(0, 1000),
)
def test_any_mix_of_ways_gives_the_true_features_or_a_question(read, save, wander, way, seed):
    rows = pd.concat([wander(12, seed, "007"), wander(12, seed + 1, "Zoë")], ignore_index=True)
    rows["time"] += pd.Timedelta(days=way["day"] - 20, hours=18, seconds=seed)
    rows["lon"] = ((rows["lon"] + 169 + 180) % 360 - 180).round(6)  # astride the date line
    rows["heat"] = np.arange(24) / 8
    rows.loc[4, ["lon", "lat"]] = np.nan
    data = saved(rows, way, seed, save)
    if way["day"] == 3 and way["time"] in ("day first", "month first", "apart"):
        with pytest.raises(InputError, match="`date_order: dmy` or `date_order: mdy`"):
            read(data)
        return
    table, _ = read(data)
    following = rows.groupby("id")[["lon", "lat"]].shift(-1)
    steps = Geod(ellps="WGS84").inv(rows["lon"], rows["lat"], following["lon"], following["lat"])[2]
    np.testing.assert_allclose(table["step"], steps, atol=1e-6)
    assert table["animal"].tolist() == rows["id"].tolist()
    assert table["time"].tolist() == rows["time"].tolist()
    assert table[way["case"]("heat").strip()].tolist() == rows["heat"].tolist()


INSERTS = [*',;"\n -.9#<>/:&\0é', "", "e999", "NA", "Total", "99999999999"]


def damaged(data, rng):
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(data) + 1)
        insert = (
            INSERTS[rng.integers(len(INSERTS))].encode() if rng.random() < 0.7 else rng.bytes(1)
        )
        length = len(insert) if rng.random() < 0.7 else rng.integers(30)
        data = data[:start] + insert + data[start + length :]
    return data


def damaged_member(data, names, rng, save):
    """A zip's checksums would stop any damage before it reached the member's reader."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    name = rng.choice(names)
    return save.zipped(parts | {name: damaged(parts[name], rng)})


MEMBERS = {
    "xlsx": ["xl/worksheets/sheet1.xml"] * 4 + ["xl/workbook.xml", "xl/styles.xml"],
    "shapefile": ["fixes.shp", "fixes.dbf"] * 2 + ["fixes.shx", "fixes.prj"],
}


@pytest.mark.parametrize(
    "kind",
    [
        *("text", "styled", "steps", "gzip", "bzip2", "xz", "zip", "parquet", "xlsx", "gpx"),
        *("shapefile", "maker", "rds", *gis_files.WRITERS),
    ],
)
def test_a_damaged_file_is_accounted_for_or_refused(read, save, wander, fuzz_cases, kind):
    rows, rng = wander(8).assign(heat=1.5), np.random.default_rng(1)
    for case in range(fuzz_cases // 2):
        if kind == "styled":
            way = {way: options[rng.integers(len(options))] for way, options in WAYS.items()}
            data = saved(rows, way | {"packing": ""}, case, save)
        elif kind == "steps":
            names = {"time": "t1_", "lon": "sl_", "heat": "ta_"}
            data = save.formats["text"](
                rows.rename(columns=names).assign(t2_=rows["time"].shift(-1))
            )
        elif kind == "maker":
            data = maker_files.written(maker_files.SAMPLES[case % len(maker_files.SAMPLES)], rows)
        elif kind == "rds":
            data = gis_files.rds(rows)
        else:
            data = save.formats[kind](rows)
        in_zip = kind in MEMBERS
        data = damaged_member(data, MEMBERS[kind], rng, save) if in_zip else damaged(data, rng)
        with contextlib.suppress(InputError):
            table, record = read(data)  # which checks that the counts add up
            assert record.fixes <= len(table) or record.estimation
            assert not np.isinf(table["step"]).any()

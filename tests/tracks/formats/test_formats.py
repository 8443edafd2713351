import datetime
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.ingest import ingest


@pytest.fixture(scope="module")
def fixes(wander):
    return pd.concat([wander(6, 1, "007"), wander(5, 2, "NA")], ignore_index=True)


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zip", "parquet", "xlsx", "gpx"])
def test_every_format_reads_like_text(read, save, fixes, kind):
    table, _ = read(save.formats[kind](fixes), timezone="UTC")
    pd.testing.assert_frame_equal(table, read(fixes)[0], check_exact=True)
    assert table["animal"].tolist() == fixes["id"].tolist()


def test_a_download_holds_other_files_and_one_for_each_animal(read, save, wander):
    files = {f"{name}.csv": wander(3).drop(columns="id").to_csv(index=False) for name in "ab"}
    others = {"README.txt": "Cite us", "animals.csv": "id,sex\na,f", "__MACOSX/._a.csv": "\0"}
    table, record = read(save.zipped(files | others))
    assert table["animal"].tolist() == list("aaabbb")
    assert any("animals.csv, README.txt was not read" in line for line in record.warnings)
    unlike = save.zipped(files | {"argos.csv": wander(2).to_csv(index=False)})
    with pytest.raises(InputError, match=r"`member: argos\.csv`"):
        read(unlike)
    assert read(unlike, member="?.csv")[1].rows == 6


def test_compressed_files_name_their_animals(tmp_path, wander):
    for name in ("F.07.csv.gz", "M2.csv.gz"):
        wander(3).drop(columns="id").to_csv(tmp_path / name, index=False)
    fixes = ingest(Dataset(path=f"{tmp_path}/*.gz")).fixes
    assert fixes["animal"].unique().tolist() == ["F.07", "M2"]


def test_the_sheet_with_the_fixes_is_found_or_asked_for(read, save, wander):
    cells = save.cells(wander(3).drop(columns="id"))
    book = {"Notes": [["Collared in March"]], "F7": [["Deer"], [], *cells]}
    assert read(save.workbook(book))[0]["animal"].tolist() == ["tracks"] * 3
    both = save.workbook(book | {"M2": cells[:3]})
    with pytest.raises(InputError, match="`sheet: F7` or `sheet: M2`"):
        read(both)
    assert read(both, sheet="M2")[1].rows == 2
    assert read(both, sheet="*")[0]["animal"].tolist() == ["F7"] * 3 + ["M2"] * 2


def test_an_accent_is_the_same_however_it_is_stored(read, save, wander):
    rows = wander(2).assign(id=["Zoë", "Zoe\u0308"])
    assert read(save.formats["xlsx"](rows))[0]["animal"].tolist() == ["Zoë", "Zoë"]


def test_cells_are_read_as_a_sheet_shows_them(read, save):
    day = datetime.datetime(2024, 3, 4)
    rows = [[7, day, datetime.time(hour), 1.125 * hour] for hour in (1, 2)]
    book = load_workbook(io.BytesIO(save.workbook({"a": [["id", "date", "time", "h"], *rows]})))
    book.active["A2"].number_format = book.active["A3"].number_format = "000"
    book.save(buffer := io.BytesIO())
    table, record = read(buffer.getvalue(), decimal="comma")
    assert table[["animal", "h"]].to_numpy().tolist() == [["007", 1.125], ["007", 2.25]]
    assert record.end == "2024-03-04T02:00:00+00:00"


def test_gpx_segments_break_a_track_without_times_and_extensions_are_kept(read):
    point = '<trkpt lat="0" lon="{0}"><extensions><t:heat>{0}</t:heat></extensions></trkpt>'.format
    segments = f"<trkseg>{point(1)}{point(2)}</trkseg><trkseg>{point(5)}{point(6)}</trkseg>"
    table, record = read(f'<gpx xmlns:t="t"><wpt lat="9" lon="9"/><trk>{segments}</trk></gpx>')
    degree = 6378137 * np.pi / 180
    np.testing.assert_allclose(table["step"], [degree, np.nan, degree, np.nan])
    assert table["heat"].tolist() == [1, 2, 5, 6]
    assert "1 waypoint" in record.warnings[0]


def test_a_track_name_that_files_share_is_no_animal(read, save, wander):
    files = {f"{name}.gpx": save.formats["gpx"](wander(2, animal="Track 1")) for name in "ab"}
    assert read(save.zipped(files))[0]["animal"].tolist() == list("aabb")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aa">]><gpx>&a;<wpt lat="1" lon="1"/></gpx>', "not valid GPX"),
        ("<gpx></gpx>", "no points"),
        ("<?xml version='1.0'?><kml/>", "is XML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old or password-protected Excel"),
        (",".join(f"c{number}" for number in range(2001)), "2,001 columns"),
    ],
    ids=["entities", "empty", "kml", "xls", "wide"],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_SIZE + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="limit of 2 GB"):
        ingest(Dataset(path=str(tmp_path / "huge.csv")))


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zip", "parquet", "xlsx"])
def test_nothing_unpacks_beyond_the_limit(read, save, fixes, monkeypatch, kind):
    monkeypatch.setattr(limits, "UNPACKED_SIZE", 200)
    with pytest.raises(InputError, match="unpacks to more"):
        read(save.formats[kind](fixes))


def test_a_small_last_part_does_not_hide_a_large_gzip(read, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_SIZE", 200)
    with pytest.raises(InputError, match="unpacks to more"):
        read(gzip.compress(b"y\n" + b"1\n" * 200) + gzip.compress(b"1\n"))


def test_too_many_inserted_rows_are_refused_before_they_are_made(read, walk):
    minutes = np.cumsum([1, 1, 1, 1000] * 10_100)
    with pytest.raises(InputError, match=r"10,089,900 empty rows.*`max_missing`"):
        read(walk(minutes), max_missing=1000)


def test_a_cell_far_below_a_sheet_changes_nothing(read, save, wander):
    clean = save.formats["xlsx"](wander(5))

    def with_cells(*cells):
        book = load_workbook(io.BytesIO(clean))
        for cell in cells:
            book.active[cell] = "x"
        book.save(buffer := io.BytesIO())
        return buffer.getvalue()

    table, record = read(with_cells("GR1048576"))
    assert table.equals(read(clean)[0]) and "row 1,048,576 lies far below" in record.warnings[0]
    with pytest.raises(InputError, match="reaches to row 1,048,576 and column 200"):
        read(with_cells("A1048576", "GR1048576"))


def test_too_many_rows_are_refused_packed_or_not(read, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 50)
    text = b"id,x,y\n" + b"a,1,2\n" * 51
    for content in (text, gzip.compress(text)):
        with pytest.raises(InputError, match="more than the limit of 50 rows"):
            read(content)


@pytest.mark.filterwarnings("error")
def test_many_columns_raise_no_warning_of_pandas(read, wander):
    wide = wander(5).join(pd.DataFrame(np.full((5, 150), 1.234)).add_prefix("c"))
    assert read(wide.to_csv(index=False))[0]["c149"].eq(1.234).all()

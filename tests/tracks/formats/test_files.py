import gzip
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest

from stepturn.errors import InputError

CLEAN = """\
id,time,lon,lat,cover,height
007,2024-03-20 00:00,11.5,46.25,forêt,1200.5
007,2024-03-20 01:00,11.51,46.26,open,
007,2024-03-20 02:00,,,open,3
007,2024-03-20 03:00,11.53,46.24,open,4
Zoë,2024-03-20 00:00,-11.5,46.25,None,5
Zoë,2024-03-20 01:00,-11.52,46.25,open,6
"""
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "combining accents": CLEAN.replace("ë", "e\u0308", 1),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "padded": CLEAN.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.splitlines()),
    "upper case": CLEAN.replace("id,time,lon,lat", "ID,Timestamp,LONGITUDE,Latitude [°]"),
    "title": "Deer, spring 2024\n\n" + CLEAN,
    "long preamble": "Setting,value,,,,\n" * 400 + CLEAN,
    "dbase types": CLEAN.replace(",", ";").replace("id;time;lon", "id,c,8;time,D;lon,N,9,6"),
    "degree marks": CLEAN.replace("-11.5,", "11.5°W,").replace("46.25", "N 46.25"),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "missing spellings": CLEAN.replace(",,,", ",NA,#N/A,").replace(",\n", ",-\n"),
}


@pytest.fixture(scope="module")
def clean(read):
    return read(CLEAN)[0]


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, clean, way):
    pd.testing.assert_frame_equal(read(SAVED[way])[0], clean, check_exact=True)


def test_values_arrive_as_typed(read):
    table, _ = read(CLEAN)
    assert table["animal"].unique().tolist() == ["007", "Zoë"]
    assert table["cover"].tolist() == ["forêt", "open", "open", "open", "None", "open"]
    np.testing.assert_array_equal(table["height"], [1200.5, np.nan, 3, 4, 5, 6])


def test_parquet_reads_like_csv(read):
    rows = pd.read_csv(io.StringIO(CLEAN), dtype={"id": "category"}, parse_dates=["time"])
    rows["cover"] = rows["cover"].fillna("None")
    local = rows.assign(time=rows["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    expected, _ = read(CLEAN, timezone="UTC")
    for stored in (rows, rows.set_index(["id", "time"]), local.set_axis(list("abcdef"))):
        table, _ = read(stored.to_parquet(), timezone="UTC")
        pd.testing.assert_frame_equal(table, expected)


def test_one_name_may_not_settle_a_script_so_the_reading_is_shown(read):
    data = CLEAN.replace("Zoë", "Αρκούδα της Πίνδου").replace("ê", "e").encode("cp1253")
    table, record = read(data)
    shown = table["animal"].iloc[-1][:7]
    assert any(shown in warning and "`encoding: " in warning for warning in record.warnings)
    assert read(data, encoding="cp1253")[0]["animal"].iloc[-1] == "Αρκούδα της Πίνδου"


def test_a_code_page_is_shown_and_can_be_named(read):
    data = CLEAN.replace("Zoë", "Řeka").replace("ê", "e").encode("cp1250")
    assert any("encoding: cp1250" in warning for warning in read(data)[1].warnings)
    assert read(data, encoding="cp1250")[0]["animal"].iloc[-1] == "Řeka"


def test_a_mark_that_could_be_either_is_asked_about(read):
    text = "easting;northing\n1,500;2,250\n4,500;6,250\n"
    with pytest.raises(InputError, match="decimal: comma"):
        read(text)
    assert read(text, decimal="comma")[0]["step"][0] == 5
    assert read(text, decimal="point")[0]["step"][0] == 5000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,x,y\n", "nothing below the header"),
        ("1,2.5,3\n1,3.5,4\n", "no header"),
        (CLEAN.replace(",1200", ',"1200'), "line 2: a quotation mark"),
        (CLEAN.replace("height", "lat"), r"columns: \{y: lat_2\}"),
        (CLEAN.encode("utf-16-be"), "encoding: utf-16-be"),
        (CLEAN.encode() + b"\x81", "name its encoding"),
        (gzip.compress(CLEAN.encode())[:-20], "cannot be unpacked"),
        (b"PAR1 and no more", "damaged, or is not Parquet"),
        ("animal,x,y\n1,0,0\n2,1,1\n3,2,2\n", "Every fix has its own"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_is_explained(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_grouped_thousands_are_not_dates(read):
    assert read("x;y\n769.928;4.992.847\n769.931;4.992.851\n")[0]["step"][0] == 5


@pytest.mark.parametrize(
    "foot", ["Total,,23.0,231.25,,1218.5", "Sum: 6 rows", ",Mean,3.8,46.3,,\n,,,,,"]
)
def test_a_row_of_totals_is_set_aside(read, clean, foot):
    table, record = read(CLEAN + foot)
    pd.testing.assert_frame_equal(table, clean)
    assert record.set_aside["totals row"] == 1


def test_ids_that_differ_in_case_alone_are_pointed_out(read):
    assert any("'ZOË' and 'Zoë'" in w for w in read(CLEAN.replace("Zoë", "ZOË", 1))[1].warnings)


def test_group_names_may_stand_above_a_header_with_one_known_name(read):
    _, record = read("When,What\nTime,ODBA\n2024-03-20 10:00,0.5\n2024-03-20 10:01,0.7")
    assert record.interval_seconds == 60


def test_an_animal_may_be_called_total(read):
    assert read(CLEAN.replace("Zoë", "Total"))[1].animals == 2


def test_files_joined_end_to_end_repeat_their_header(read, clean):
    table, record = read(CLEAN.replace("Zoë", CLEAN.splitlines()[0] + "\nZoë", 1))
    pd.testing.assert_frame_equal(table.drop(columns="row"), clean.drop(columns="row"))
    assert record.set_aside["repeated header"] == 1


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Медведица Маша", "cp1251"), ("ツキノワグマの親子", "cp932"), ("Zoë", "latin1")),
        *(("Zoë", "utf-16-be"), ("Zoë", "utf-8-sig"), ("熊", "gbk")),
    ],
)
def test_any_encoding_can_be_named(read, name, encoding):
    data = CLEAN.replace("Zoë", name).replace("ê", "e").encode(encoding)
    assert read(data, encoding=encoding)[0]["animal"].iloc[-1] == name


@pytest.mark.parametrize("name", ["−", "N° ÉÈ", "11°30'00", "🦌", "Медведица"])
def test_valid_utf8_is_never_taken_for_a_code_page(read, name):
    table, record = read(
        f"id|time|x|y\n{name}|2024-03-20 10:00Z|900|0\n{name}|2024-03-20 11:00Z|9|0"
    )
    assert (set(table["animal"]), record.warnings) == ({name}, [])


def test_a_mix_of_encodings_is_shown(inspect):
    record = inspect(CLEAN.encode() + b"Zo\xeb,,,,,").record
    assert any("forÃªt" in warning for warning in record.warnings)


def test_a_remark_of_several_lines_does_not_shift_the_line_that_is_named(read):
    text = CLEAN.replace("forêt", '"a\nb"').replace("\nZoë", "\n\n1,2\nZoë", 1)
    table, record = read(text)
    assert table["cover"][0] == "a\nb"
    assert any("line 8 has 2 cells" in warning for warning in record.warnings)


def test_a_named_column_must_exist(read):
    with pytest.raises(InputError, match=r"datasets.study.columns.x.*Did you mean 'lon'"):
        read(CLEAN, columns={"x": "lonn"})


def test_doubtful_covariates_are_pointed_out(read):
    table, record = read(CLEAN.replace("open,4", "open,low"))
    assert table["height"][3] == "low"
    assert any("data row 4: 'height' is 'low'" in warning for warning in record.warnings)
    _, record = read(CLEAN.replace("open,4", "open,-9999"))
    assert any("data row 4: 'height' is '-9999'" in warning for warning in record.warnings)


@pytest.mark.parametrize("name", ["Zoë", "Zoe\u0308", "Niccolà"])
@pytest.mark.parametrize("first", ["utf-8", "utf-8-sig"])
def test_a_mix_of_encodings_does_not_make_two_animals_of_one(inspect, wander, name, first):
    rows, composed = wander(12, animal=name), unicodedata.normalize("NFC", name)
    later = rows[6:].assign(id=composed).to_csv(index=False, header=False).encode("cp1252")
    record = inspect(rows[:6].to_csv(index=False).encode(first) + later).record
    assert record.columns["animal"] == "id"
    with pytest.raises(InputError, match=f"'{composed}'.* two encodings"):
        record.require_fittable()


def test_a_mix_of_encodings_in_another_column_is_pointed_out(read, wander):
    rows = wander(12).assign(cover="forêt")
    later = rows[6:].to_csv(index=False, header=False).encode("cp1252")
    _, record = read(rows[:6].to_csv(index=False).encode() + later)
    assert any("'cover'" in text and "two encodings" in text for text in record.warnings)

"""Errors under the names that each maker gives them."""

import io

import numpy as np
import pandas as pd
import pytest

from stepturn.tracks.columns.stated_errors import stated_errors

ROOT2 = np.sqrt(2)
ELLIPSE = ("Argos ellipse", 4000 / ROOT2, 200 / ROOT2, 65)
CLASS_A = ("Argos, rarer classes", 1244, 762, 90)


def errors(text, given=None):
    table, _ = stated_errors(pd.read_csv(io.StringIO(text)), given)
    return [tuple(row) for row in table.itertuples(index=False)]


def gps(kind, sd):
    return kind, sd, sd, 90


@pytest.mark.parametrize(
    "header",
    [
        "Loc. quality,Semi-major axis,Semi-minor axis,Ellipse orientation",
        "Quality,Error Semi-major axis,Error Semi-minor axis,Error Ellipse orientation",
        "argos:lc,argos:semi-major,argos:semi-minor,argos:orientation",
        "LQ,SEMI_MAJOR_AXIS,SEMI_MINOR_AXIS,ELLIPSE_ORIENTATION",
        "lc,smaj,smin,eor",
    ],
    ids=["Argos", "Wildlife Computers", "Movebank", "SMRU", "aniMotum"],
)
@pytest.mark.parametrize("axes", ["4000,200", "4,0.2"], ids=["m", "km"])
def test_an_ellipse_and_the_class_that_stands_in_for_one_of_zero(header, axes):
    a = "-1" if header.startswith("LQ") else "A"
    found = errors(f"{header}\n1,{axes},65\n{a},0,0,0")
    assert found == [pytest.approx(ELLIPSE), pytest.approx(CLASS_A)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gps:hdop\n2\n0", [gps("HDOP", 24 / ROOT2), gps("no stated error", 15)]),
        ("eobs:horizontal-accuracy-estimate,gps:hdop\n7,2", [gps("stated accuracy", 7)]),
        (
            "NSATS_DETECTED\n4\n9",
            [gps("4 satellites or fewer", 60), gps("6 satellites or more", 20)],
        ),
        ("lc\nGPS\nA\n3", [gps("Fastloc", 35), CLASS_A, (CLASS_A[0], 295, 157, 90)]),
        ("quality\nA\nB", [gps("no stated error", 15)] * 2),
        ("lc\n1\n2", [gps("no stated error", 15)] * 2),
        ("Type,Quality,Satellites\nFastGPS,3,5\nArgos,A,", [gps("5 satellites", 35), CLASS_A]),
        (
            "lc,smaj,smin,eor\nG,0.05,0.05,0\n1,4,0.2,65\nA,,,",
            [gps("Fastloc", 50 / ROOT2), ELLIPSE, CLASS_A],
        ),
    ],
)
def test_gps_and_mixed_files(text, expected):
    assert errors(text) == [pytest.approx(own) for own in expected]


def test_the_users_error_is_for_the_gps_fixes_unless_there_are_none():
    assert errors("lc\nG\nA\n3", 35)[:2] == [gps("position_error", 35), CLASS_A]
    assert errors("lc\nA\n3", 35) == [gps("position_error", 35)] * 2

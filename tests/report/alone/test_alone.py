"""What the page withholds when it is sent alone."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from pages import unpacked
from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.report.alone.columns import locating_columns
from stepturn.report.alone.figures import data_drawings_alone, drawings_alone
from stepturn.report.alone.words import plain_message
from stepturn.report.drawing.saving import drawn
from stepturn.report.figures import catalogue
from stepturn.report.figures.data import DataInputs
from stepturn.report.page.explorer import build_explorer
from stepturn.report.page.sending import Alone, page_and_sidecar
from stepturn.tracks.record import IngestRecord


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("data row 12: it is 31, -25 (3 such rows).", "data row 12: it is # (3 such rows)."),
        ("It is at 581632.5 and 7228001 m, or 5.8e+05.", "It is at # and # m, or #."),
        ("'x' is '25°03.7′S', and 'y' is '31,8045'.", "'x' is '#′S', and 'y' is '#'."),
        (r"Cannot read C:\Users\Åsa Lindqvist\data\a.csv: no file.", "Cannot read #: no file."),
        ("See /home/mark/results/logs/fit.log.", "See #."),
        ("It is in NAD83 / Wyoming, EPSG:32156.", "It is in #, EPSG:#."),
        ("`clock: Pacific/Galapagos` or UTC-06:00.", "`clock: #` or UTC#."),
        ("'Thandi' ends at 2021-03-04 05:06:07Z.", "'Thandi' ends at 2021-03-04 #."),
        ("'25' moves 13.4 km at 40 km/h, from 25.06.", "'25' moves 13.4 km at 40 km/h, from #."),
    ],
)  # fmt: skip
def test_a_message_keeps_only_its_own_words_and_counts(message, plain):
    assert plain_message(message, ["Thandi", "25"]) == plain.replace("#", "[withheld]")


def test_coordinates_are_known_by_name_or_by_value_and_other_columns_are_not():
    rng, count = np.random.default_rng(0), 3000
    rows = pd.DataFrame({"animal": np.repeat(["a", "b", "c"], count // 3)})
    rows["x"], rows["y"] = [[31.8], [-25.1]] + 1e-3 * rng.normal(size=(2, count)).cumsum(axis=1)
    a, b = Transformer.from_crs(4326, 32736, always_xy=True).transform(rows["x"], rows["y"])
    nest = rows.groupby("animal")["y"].transform("first")
    telling = {"a": a / 1000, "b": b, "to_road": np.hypot(a - a.mean(), b - b.mean()), "c": nest}
    named = ("nestLat", "location.long", "sun_elevation", "day_length", "cover", "den_turn", "file")
    telling |= dict.fromkeys(named, rng.normal(size=count))
    harmless = {"heat": 25 + rng.normal(size=count), "mass": np.repeat([3.1, 4.2, 5.7], count // 3)}
    harmless |= {"sex": rows["animal"], "latency": rng.normal(size=count), "elapsed_days": a}
    settings = {"rasters": {"cover": {}}, "places": {"den": "start"}}
    record = IngestRecord.model_construct(settings=settings, positions=True, crs="EPSG:4326")
    table = rows.assign(**telling, **harmless)
    assert locating_columns(table, table, record) == {*telling, "x", "y"}


def test_a_new_figure_is_withheld_until_it_is_allowed(fit, monkeypatch):
    new = replace(catalogue.FIGURES[1], name="home-ranges", per="fit")
    monkeypatch.setattr("stepturn.report.alone.figures.FIGURES", (*catalogue.FIGURES, new))
    whole = catalogue.drawings(fit.inputs) | {"home-ranges": None}
    left_out = whole.keys() - drawings_alone(fit.inputs, whole).keys()
    assert left_out == {
        *("home-ranges", "tracks", "animals", "towards-angle", "areas", "habitat", "selection")
    }


def texts_in(drawings):
    sheets = filter(None, map(drawn, drawings))
    texts = (
        text for sheet in sheets for text in sheet.figure.findobj(lambda a: hasattr(a, "get_text"))
    )
    return " ".join(text.get_text() for text in texts)


def test_pictures_name_no_zone_folder_or_held_coordinate(make_fit):
    path = r"D:\Jane\a.csv"
    made = make_fit(transitions="heat + x + hour", columns=["heat"], animal=path)
    fit = replace(made.inputs, clock="Asia/Thimphu", locating=frozenset("x"), files=[path])
    fit = replace(fit, held_at=fit.held_at | {"x": 89.64})
    data = DataInputs(fit.rows, ["step"], True, "m", 3600, files=[path])
    whole = catalogue.drawings(fit) | catalogue.data_drawings(data) | {"grid": None}
    alone = drawings_alone(fit, whole) | data_drawings_alone(data, whole)
    names = ("overview", "series", "timeline", "effects-heat", "budgets-animal", "budgets-hour")
    names += ("daily-cycle-step", "residual-by-step")
    true, plain = (texts_in(drawings[name] for name in names) for drawings in (whole, alone))
    for word in ("Thimphu", "Jane", "89.64", "(UTC)"):
        assert word in true
        assert word not in plain
    assert drawn(alone["effects-x"]) is None
    assert "traces" not in alone


def test_a_misfit_does_not_name_a_column_that_no_model_has(make_dataset, fit):
    change = Change("transitions", "`km to Skukuza`")
    finding = Misfit("covariate", 0.1, [change], "km to Skukuza").finding(ModelSettings())
    dataset = make_dataset(fit)
    config = dataset.config | {"report": {"interval": 0.9, "positions": False}}
    dataset = replace(dataset, config=config, fits=[replace(dataset.fits[0], findings=[finding])])
    page, sidecar = page_and_sidecar(dataset, None, [], Alone({}, {"m-2-p": {}}, [], frozenset()))
    assert ("Skukuza" in sidecar, "Skukuza" in page) == (True, False)
    assert "the covariate column1" in page


def test_a_stream_that_is_a_coordinate_has_no_numbers(make_dataset, make_fit, browser):
    """Nor is there a series of angles, which with the steps would give the tracks' shapes."""
    streams = {"step": "gamma", "angle": "von_mises", "northing": "gamma"}
    fits = [make_fit(streams=streams, columns=["northing"], order_by="northing")]
    fits.append(make_fit(3, order_by="angle"))
    folder = r"C:\Users\Jane Okoro\field work"
    file, locating = rf"{folder}\N27E089.csv", frozenset(["northing"])
    dataset = make_dataset(
        *fits,
        files=[file],
        warnings=["N27E089.csv has no header."],
        failed={"m-4-p": f"No room in {folder}."},
    )
    config = dataset.config | {"priors": {"p": {"northing.mean": ["normal(3041234, 5)"] * 2}}}
    config |= {"report": {"interval": 0.9, "positions": False}, "added_later": {"site": [89.64]}}
    config["datasets"] = {"study": {"path": [file], "crs": "EPSG:32645", "new_key": "Paro"}}
    summary = dataset.fits[0].summary.copy()
    summary.loc[summary["parameter"] == "northing.mean", ["mean", "q05", "q50", "q95"]] += 3041234
    population = dataset.fits[0].population.copy()
    population.loc[population["quantity"] == "northing.mean", ["mean", "q05", "q95"]] += 3041234
    first = replace(dataset.fits[0], summary=summary, population=population)
    dataset = replace(dataset, config=config, checksums={file: "0a"}, fits=[first, dataset.fits[1]])
    states = {f"m-{f.model.states}-p": (f.inputs.sequence, f.inputs.probabilities) for f in fits}
    rows = fits[0].inputs.rows
    explorer = build_explorer(
        rows, dataset.ingested, dataset.fits, lambda f: states[f.name], locating
    )
    alone = Alone({}, {name: {} for name in states}, ["first", "other"], locating)
    page, sidecar = page_and_sidecar(dataset, explorer, [], alone)
    text, _, data = unpacked(page)
    for word in ("3,041,2", "3041234", "Jane", "Okoro", "N27E089", "32645", "Paro", "89.64"):
        assert word in sidecar
        assert word not in text
    assert "northing: mean" in text
    assert "file1.csv has no header." in text
    assert json.loads(data)["values"] == {}
    assert json.loads(data).keys().isdisjoint({"x", "y", "earth"})
    shown = browser.new_page(offline=True)
    shown.set_content(page)
    shown.wait_for_selector("#explorer[data-drawn]")
    shown.locator("#series canvas").hover()
    _, _, state = shown.locator("#series .tip").text_content().split("\n")[:3]
    assert state.startswith("state")  # the states remain
    assert "northing" not in shown.locator("#series .tip").text_content()
    shown.close()


def test_rows_with_no_times_or_positions_keep_their_series(make_fit):
    fit = make_fit(streams={"depth": "gamma"}, columns=["depth"]).inputs
    never = pd.Series(pd.NaT, fit.rows.index, "datetime64[us, UTC]")
    fit = replace(fit, rows=fit.rows.assign(x=np.nan, y=np.nan, time=never), crs=None)
    data = DataInputs(fit.rows, ["depth"], False, None, None)
    whole = catalogue.drawings(fit) | catalogue.data_drawings(data) | {"grid": None}
    alone = drawings_alone(fit, whole) | data_drawings_alone(data, whole)
    for name in ("overview", "series", "timeline"):
        assert "time step within" in texts_in([alone[name]])

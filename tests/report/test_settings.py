import hashlib
import json
from types import SimpleNamespace

import pytest

from stepturn.config.load import validate
from stepturn.errors import InputError
from stepturn.grid import Grid


@pytest.fixture
def study(tmp_path):
    (tmp_path / "a.csv").write_text("abc")
    datasets = {name: {"path": str(tmp_path / "a.csv")} for name in ("elk", "deer")}
    models = {"a": {"priors": ["default", "wide"]}, "b": {"datasets": ["deer"]}}
    config = {"datasets": datasets, "models": models, "priors": {"wide": {}}}
    return lambda names: validate(config | {"report": {"state_names": names}})


def test_the_most_particular_names_win(study):
    keys = [2, "a-2", "a-2-wide", "deer/a-2"]
    report = study({key: [str(key), "fast"] for key in keys}).report
    fits = ["elk a-2-default", "elk a-2-wide", "deer a-2-wide", "deer b-2-default"]
    assert [report.names_for(*fit.split())[0] for fit in fits] == [*keys[1:], "2"]
    assert report.names_for("elk", "a-3-default") == []


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({3: ["slow", "fast"]}, "3 different names"),
        ({2: ["slow", "slow"]}, "2 different names"),
        ({"a": ["slow", "fast"]}, "no state count"),
        ({"a-2-wid": ["slow", "fast"]}, "a-2-wide"),
        ({"elk/b-2": ["slow", "fast"]}, "matches no fit"),
    ],
)
def test_names_that_would_be_lost_or_misplaced_are_refused(study, names, message):
    with pytest.raises(InputError, match=message):
        study(names)


def test_names_redraw_only_the_fits_that_they_name(study):
    before, after = Grid(study({})), Grid(study({2: ["slow", "fast"]}))

    def changed(fit):
        job = SimpleNamespace(dataset="elk", fit=fit, fold=1, batch=1)
        stages = [name for name in vars(Grid) if name.endswith("_settings")]
        return {name for name in stages if getattr(before, name)(job) != getattr(after, name)(job)}

    assert changed("a-2-default") == {"figures_settings", "report_settings"}
    assert changed("a-3-default") == {"report_settings"}


def test_the_config_in_the_report_gives_the_same_fits(study):
    grid, job = Grid(study({"b-2": ["x", "y"]})), SimpleNamespace(dataset="elk", fit="a-2-wide")
    settings = json.loads(grid.report_settings(job))
    again = Grid(validate(settings["config"]))
    assert again.fits == {"elk": grid.fits["elk"]}
    assert again.fit_settings(job) == grid.fit_settings(job)
    assert list(settings["checksums"].values()) == [hashlib.sha256(b"abc").hexdigest()]

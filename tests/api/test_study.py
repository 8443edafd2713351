import os
import shutil
import signal
import threading
import time

import geopandas
import numpy as np
import pandas as pd
import psutil
import pytest
import yaml
from scipy import stats

import stepturn
from command import in_process, succeeded
from planted import planted_tracks
from stepturn.api.study import _store
from stepturn.errors import InputError, StepturnError
from stepturn.jobs.locks import holding
from stepturn.store.files import read_csv
from studies import SHARED, SMALL

HEAT = "heat <b>$1$"  # a user's text


@pytest.fixture(scope="module")
def tracks():
    table = planted_tracks("covariate", np.random.default_rng(1), 4, 300)
    return table.rename(columns={"temperature": HEAT})


def fitted(tracks, out, **more):
    points = geopandas.points_from_xy(tracks["x"], tracks["y"], crs=32633)
    table = geopandas.GeoDataFrame(tracks.drop(columns=["x", "y"]), geometry=points)
    settings = {"report": {"interval": 0.5}, "sampler": SHARED["sampler"], "checks": {"draws": 100}}
    return stepturn.fit(table, None, out, 2, **settings, **more)


@pytest.fixture(scope="module")
def first(tracks, tmp_path_factory, kernel):
    return fitted(tracks, tmp_path_factory.mktemp("api") / "my results")


def test_the_first_finding_names_the_covariate_and_next_yaml_adds_it(first):
    findings, text = first.findings, (first.folder / "next.yaml").read_text()
    assert findings["kind"][0] == "covariate"
    assert (
        "# - Other effects may be off, as the movement also changes with the covariate heat" in text
    )
    config = yaml.safe_load(text)
    assert config["models"]["movement_covariate"]["transitions"] == f"`{HEAT}`"
    assert config["comparison"]["method"] == "block"


@pytest.mark.slow
def test_improving_ends_at_the_true_model_and_reuses_the_first_fit(tracks, first, tmp_path):
    out = shutil.copytree(first.folder.parent, tmp_path / "my results")
    posterior = out / "tracks/fits/movement-2-default/posterior.nc"
    before = posterior.stat().st_ino
    improved = fitted(tracks, out, improve=True)
    assert list(improved.fits) == ["movement_covariate-2-default", "movement-2-default"]
    assert improved.recommended.name == "movement_covariate-2-default"
    assert improved.comparison["failed_checks"][0] == 0
    assert posterior.stat().st_ino == before
    page = " ".join(improved.report.read_text().split())
    assert "The model was chosen on these data</strong>" in page
    assert "its misfits led us to add an effect of heat &lt;b&gt;$1$" in page
    effects = read_csv(improved.recommended.folder / "effects.csv")
    ratio = (effects["upper"] - effects["lower"]) / (effects["q95"] - effects["q05"])
    heaviest = stats.t.ppf(0.75, 1) / stats.t.ppf(0.95, 1)  # the tails are between these
    assert heaviest < ratio.median() < 0.674 / 1.645 + 0.06
    assert "<b>" not in improved._repr_html_()
    for config in ("next.yaml", "improved.yaml"):  # the command finds the same cache
        done = succeeded(in_process("run", "--config", improved.folder / config, cwd=tmp_path))
        assert "Nothing to be done" in done.stderr


def test_the_reports_interval_is_that_of_the_config(first):
    fit = first.recommended
    draws = fit.to_arviz().posterior["step.mean"].sel(state=2).to_numpy()
    step = fit.population.query("quantity == 'step.mean' and state == 2").iloc[0]
    low, high = step["lower"], step["upper"]
    assert low <= np.quantile(draws, 0.25) + 1e-6 < np.quantile(draws, 0.75) <= high + 1e-6
    assert step["q05"] < low < high < step["q95"]
    page = " ".join(first.report.read_text().split())
    assert f"({low:.0f} to {high:.0f})" in page
    assert "Intervals are 50% intervals for" in page
    assert "90% interval" not in page
    row = fit.summary.query("parameter == 'step.mean' and state == 2")
    assert row["q05"].item() == pytest.approx(np.quantile(draws, 0.05))
    tables = [read_csv(fit.folder / f"{name}.csv") for name in ("budgets", "angles")]
    for table in [*tables, fit.figure_table("densities-step"), fit.figure_table("roses-angle")]:
        ratio = (table["upper"] - table["lower"]) / (table["q95"] - table["q05"])
        assert ratio.median() == pytest.approx(0.674 / 1.645, abs=0.06)
    assert "pointwise 50% bands" in [
        own.get_text() for own in fit.figure("densities-step").legends[0].texts
    ]


def test_the_summary_shows_the_picture_and_keeps_text_as_text(first):
    html = first._repr_html_()
    assert "tracks: movement-2-default is recommended" in html
    assert "data:image/png" in html
    assert "<b>" not in html
    assert first.recommended.figure("tracks")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("index", [None, "time", ["animal", "time"]])
def test_a_table_reads_as_its_file_does(tracks, index, tmp_path):
    tracks.to_csv(tmp_path / "a.csv", index=False)
    table = tracks.astype({"animal": "category"}).assign(
        note=[1, "a", None] * (len(tracks) // 3) + [1] * (len(tracks) % 3)
    )
    table = table.set_index(index) if index else table.set_axis(table.index[::-1])
    before = table.copy()
    stored = _store(table, tmp_path, "a")
    assert _store(table, tmp_path, "a") == stored != _store(table[1:], tmp_path, "a")
    pd.testing.assert_frame_equal(table, before)
    ours, files = map(stepturn.read_tracks, (stored, tmp_path / "a.csv"))
    pd.testing.assert_frame_equal(ours[files.columns], files, check_dtype=False)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transition": "wind"}, "no setting 'transition'.*transitions"),
        ({"name": "../up"}, "must be 1 to 80 letters"),
        ({"transitions": "wnd"}, "^tracks, model movement: There is no column 'wnd'.*wind"),
    ],
)
def test_bad_input_names_its_cause(tracks, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        stepturn.fit(tracks, out=tmp_path / "results", progress=False, **settings)
    assert not list(tmp_path.rglob("*up*"))


@pytest.mark.slow
def test_two_tables_without_a_name_each_keep_their_own_results(tracks, first):
    def fit():
        settings = {key: SMALL[key] for key in ("sampler", "checks")}
        return stepturn.fit(tracks[:60], out=out, states=1, progress=False, **settings)

    def rows(results):
        return len(stepturn.Fit(next(results.folder.glob("fits/*")), print).states)

    out, first_page = first.folder.parent, first.report.stat().st_ino
    with holding(out, "run"), pytest.raises(StepturnError, match="Another run is writing"):
        fit()
    other = fit()
    assert (first.folder.name, other.folder.name) == ("tracks", "tracks_2")
    assert rows(other) < rows(first)
    page = other.report.stat().st_ino
    assert (first.report.stat().st_ino, fit().report.stat().st_ino) == (first_page, page)


@pytest.mark.slow
def test_an_interrupt_leaves_no_process(tracks, tmp_path, kernel):
    started = []

    def interrupt():
        while not list(tmp_path.glob("tracks/logs/*.fit.log")):
            time.sleep(0.1)
        started.extend(psutil.Process().children(recursive=True))
        os.kill(os.getpid(), signal.SIGINT)

    others = psutil.Process().children(recursive=True)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        stepturn.fit(tracks, out=tmp_path, states=2, sampler={"draws": 1_000_000})
    ours = [process for process in started if process not in others]
    assert len(ours) > 2
    living = psutil.wait_procs(ours, timeout=20)[1]
    assert [own for own in living if own.status() != psutil.STATUS_ZOMBIE] == []

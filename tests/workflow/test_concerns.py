"""Tracks with several faults at once, from the file to the first screen."""

import html
import json
import re

import arviz
import numpy as np
import pandas as pd
import pytest
import yaml

import walks
from command import stepturn, succeeded
from pages import whole_page
from stepturn import Fit
from stepturn.clock import offset_name
from stepturn.diagnostics.compare.scores import LOO_DRAWS, leave_one_out_densities
from stepturn.errors import InputError
from stepturn.findings import KINDS
from stepturn.store.stored_fit import open_fit
from stepturn.tracks.record import IngestRecord

pytestmark = pytest.mark.slow

STUDY = {
    "datasets": {"d": {"path": "d.csv", "interval": "1h"}},
    "models": {"m": {"states": [2, 3], "transitions": "cyclic(hour, 24)"}},
    "checks": {"draws": 30},
}
FIT = "results/d/fits/m-2-default"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, kernel):
    """Rest under 15 m of error, a peak at 03:00 UTC, filled positions, and D on a slow collar."""
    folder, rng = tmp_path_factory.mktemp("faults"), np.random.default_rng(1)
    tracks = walks.blurred(walks.walk(rng, mean=(3, 450), length=900, peak=3), 15, rng)
    tracks = walks.filling(tracks, 0.05, rng)
    tracks = tracks[(tracks["id"] != "D") | (tracks.index % 13 == 0)]
    walks.in_degrees(tracks).to_csv(folder / "d.csv", index=False)
    planar = tracks[tracks["id"] == "A"]
    planar.to_csv(folder / "metres.csv", index=False)
    planar.assign(x=planar["x"] / 1000, y=planar["y"] / 1000).to_csv(folder / "km.csv", index=False)
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY))
    succeeded(stepturn("run", "--config", "study.yaml", cwd=folder))
    return folder


def test_each_fault_is_among_the_concerns_with_its_remedy(folder):
    record = json.loads((folder / "results/d/recommendation.json").read_text())
    concerns = {concern["kind"]: concern for concern in record["concerns"]}
    assert {"position_error", "filled_positions", "unused_animal"} <= concerns.keys()
    assert not {"missed_fixes", "animals_differ"} & concerns.keys()
    (remedy,) = concerns["position_error"]["remedies"]
    size = json.loads((folder / FIT / "concerns.json").read_text())["position_error"]
    assert remedy["patch"]["dataset"] == {"positions": "estimated", "position_error": size}
    assert concerns["position_error"]["text"].endswith(
        f"`position_error: {size}` under datasets.d."
    )
    assert concerns["position_error"]["anchor"] == "states-m-2-default"


def test_the_first_screen_and_the_file_list_the_same_concerns(folder):
    concerns = json.loads((folder / "results/d/recommendation.json").read_text())["concerns"]
    page = whole_page(folder / "results/d")
    screen = html.unescape(page.partition("What to worry about")[2].partition("</ul>")[0])
    assert screen.count("<li>") == len(concerns) + 1 > 1
    for concern in concerns:
        assert concern["text"] in re.sub("</?code[^>]*>", "`", screen)
        assert ".NAME" not in concern["text"]
        assert f'href="#{concern["anchor"]}"' in screen
    for section in {kind.section for kind in KINDS.values()} - {"paths"}:  # its fixes are exact
        assert f'id="{section}"'.format(fit="m-2-default") in page


def test_a_state_of_position_error_does_not_win(folder):
    table = pd.read_csv(folder / "results/d/comparison.csv").set_index("states")
    assert table.loc[2, "recommended"]
    assert table.loc[2, "elpd_diff"] < -0.02 * table.loc[2, "rows"]


def test_the_unused_animal_has_no_states(folder):
    states = pd.read_csv(folder / FIT / "states.csv")
    assert states["state"].isna().tolist() == (states["animal"] == "D").tolist()
    features = json.loads((folder / FIT / "tracks.geojson").read_text())["features"]
    assert {feature["properties"]["animal"] for feature in features} == {"A", "B", "C"}


def test_every_axis_of_hours_names_the_clock(folder):
    fit = Fit(folder / FIT)
    for name in ("effects-hour", "budgets-hour", "daily-cycle-step", "residual-by-step"):
        assert fit.figure(name).axes[0].get_xlabel() == "hour\n(mean solar time)"


def test_arviz_summarises_an_angle_near_the_cut_as_the_summary_does(folder):
    found = arviz.summary(
        arviz.from_netcdf(folder / FIT / "posterior.nc"), "angle.mean", round_to=9
    )
    ours = pd.read_csv(folder / FIT / "summary.csv").query("parameter == 'angle.mean'")
    assert np.abs(ours[["q05", "q95"]].to_numpy()[0]).max() > np.pi - ours["sd"].iloc[0]
    np.testing.assert_allclose(found[["mean", "sd"]], ours[["mean", "sd"]], atol=1e-3)


def test_loo_parquet_holds_what_arviz_loo_gives(folder):
    fit, scores = open_fit(folder / FIT), pd.read_parquet(folder / FIT / "loo.parquet")
    series = fit.model.series(pd.read_parquet(folder / "results/d/features.parquet"))
    densities = [
        leave_one_out_densities(fit.model, series, d) for d in fit.draws.thinned(LOO_DRAWS)
    ]
    data = arviz.from_dict(log_likelihood={"row": np.array(densities)[None, :, series.observed]})
    found, scores = arviz.loo(data, reff=1), scores.dropna(subset="elpd")
    ours = scores["elpd"].sum(), len(scores) ** 0.5 * scores["elpd"].std(ddof=0)
    assert (found.elpd_loo, found.se) == pytest.approx(ours)
    assert found.p_loo + found.elpd_loo == pytest.approx(scores["lpd"].sum(), abs=1e-6)


def test_other_units_and_another_clock_are_named_and_their_lines_mend_them(folder):
    said = []
    fit = Fit(folder / FIT, said.append)
    with pytest.raises(InputError, match=r"9\.8 h away") as clock:
        fit.decode(folder / "km.csv")
    lines = {"clock": offset_name(IngestRecord.read(folder / "results/d").clock.ahead)}
    assert f"`clock: {lines['clock']}`" in str(clock.value).replace("'", "")
    with pytest.raises(InputError, match="other units") as units:
        fit.decode(folder / "km.csv", **lines)
    lines |= {"coordinate_unit": "km"}
    assert "`coordinate_unit: km`" in str(units.value)
    expected = fit.states.query("animal == 'A'")["p1"]
    for mended in (
        fit.decode(folder / "km.csv", **lines),
        fit.decode(folder / "metres.csv", crs=walks.UTM),
    ):
        np.testing.assert_allclose(mended["p1"], expected, atol=0.02)
    assert not [text for text in said if "clock" in text or "units" in text]

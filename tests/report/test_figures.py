import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from scipy import stats

from stepturn.report.figures import angles, checks, densities, series, traces, tracks
from stepturn.report.figures.canvas import png
from stepturn.report.figures.catalogue import draw_figures
from stepturn.report.palette import STATE_COLOURS, state_colour


def labelled(axes, start):
    return next(part for part in axes.get_children() if str(part.get_label()).startswith(start))


def test_densities_sit_on_the_datas_histogram(fit):
    step = fit.model.stream("step")
    figure = densities.state_densities(fit.inputs, step)
    axes, values = figure.axes[0], fit.inputs.values["step"]
    heights, edges, _ = labelled(axes, "data").get_data()
    counts, _ = np.histogram(values, edges)
    assert heights == pytest.approx(counts / (values > 0).sum() / np.diff(np.log10(edges)))
    x, y = labelled(axes, "state 2").get_data()
    assert x[np.argmax(y)] == pytest.approx(20, rel=0.1)  # on a log axis a gamma peaks at its mean
    assert labelled(axes, "state 2").get_color() == state_colour(2)
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "step length (m), log scale")
    assert "6 at exactly zero (2.5%)" in figure.get_supxlabel()


@pytest.mark.parametrize(
    ("draw", "name", "label", "limits"),
    [
        (checks.predictive_autocorrelation, "autocorrelation", "replicates", ["q05", "q95"]),
        (checks.residual_qq, "residual_qq", "right model", ["low", "high"]),
        (checks.residual_autocorrelation, "residual_autocorrelation", "right", ["low", "high"]),
    ],
)
def test_checks_draw_their_own_curve_and_band(fit, draw, name, label, limits):
    curves = fit.inputs.curves
    curve = curves[(curves["curve"] == name) & (curves["stream"] == "angle")]
    axes = draw(fit.inputs, fit.model.stream("angle")).axes[0]
    band = labelled(axes, label)
    assert axes.lines[0].get_xydata() == pytest.approx(curve[["x", "observed"]].to_numpy())
    assert set(band.get_paths()[0].vertices[:, 1]) == set(curve[limits].to_numpy().ravel())
    assert "pointwise 90%" in band.get_label()
    assert ("cosine" in axes.get_title()) == (name == "autocorrelation")


def test_roses_point_the_right_way_and_have_true_areas(fit):
    panels = angles.roses(fit.inputs, fit.model.stream("angle")).axes
    for axes, direction in zip(panels, (np.pi, 0.5), strict=True):
        (theta, radius), (mean, _) = axes.lines[0].get_data(), axes.lines[1].get_data()
        assert radius**2 == pytest.approx(stats.vonmises.pdf(theta, 4, direction), abs=0.02)
        assert np.cos(mean[0] - direction) > 0.999
        assert sum(w.get_height() ** 2 * w.get_width() for w in axes.patches) == pytest.approx(1)
        tallest = max(axes.patches, key=lambda wedge: wedge.get_height())
        assert np.cos(tallest.get_center()[0] - direction) > 0.8


def test_no_step_crosses_a_gap_or_a_track_end():
    x = [0, 1, np.nan, 3, 4, 5, 6]
    rows = pd.DataFrame({"x": x, "y": x, "track": [1, 1, 1, 1, 1, 2, 2]})
    drawn = tracks.steps(rows, np.arange(1, 8), False, 100)
    assert drawn.x.tolist() == [[0, 1], [3, 4], [5, 6]]
    assert drawn.state.tolist() == [1, 4, 6]
    thinned = tracks.steps(rows, np.arange(1, 8), False, 2)
    assert (len(thinned.state), thinned.stride) == (2, 2)
    assert all(step in drawn.x.tolist() for step in thinned.x.tolist())


def test_thinning_does_not_keep_to_one_time_of_day():
    rows = pd.DataFrame({"x": np.arange(2401), "y": 0, "track": 1})
    drawn = tracks.steps(rows, np.arange(2401) % 24, False, 100)
    assert drawn.stride == 24
    assert len(set(drawn.state)) > 20


@pytest.mark.parametrize("east", [[179, 179.5, -179.5, -179], [359, 359.5, 0.5, 1]])
def test_a_map_holds_together_where_longitudes_wrap(fit, east):
    rows = pd.DataFrame({"x": east, "y": [59.5, 60, 60, 60.5], "track": 1})
    inputs = replace(fit.inputs, rows=rows, path=np.ones(4, int), geographic=True)
    axes = tracks.all_tracks(inputs).axes[0]
    assert axes.dataLim.width == pytest.approx(2)
    assert axes.get_aspect() == pytest.approx(2)  # at 60°, a degree east is half as long
    assert axes.xaxis.get_major_formatter()(180.5, 0) == "−179.5"


def test_the_series_keeps_to_one_track_and_shows_its_zeros(fit):
    above, _ = series.time_series(fit.inputs).axes
    zeros, points = above.collections
    values = fit.inputs.values["step"][:120]
    assert points.get_offsets()[:, 1].compressed() == pytest.approx(values[values > 0])
    assert len(zeros.get_offsets()) == (values == 0).sum()
    expected = [to_rgb(state_colour(state)) for state in fit.inputs.path[:120]]
    assert points.get_facecolors()[:, :3] == pytest.approx(np.array(expected))


def test_an_angles_trace_does_not_jump_at_pi(fit):
    panels = traces.traces(fit.inputs).axes
    axes = next(axes for axes in panels if axes.get_title().startswith("angle.mean\nstate 1"))
    drawn = np.array([line.get_ydata() for line in axes.lines])
    assert np.ptp(drawn) < 0.3
    assert 4 * np.sin(drawn) == pytest.approx(fit.inputs.draws.streams["angle"]["y"][..., 0])


def test_the_worst_quantity_is_always_traced(fit):
    summary = fit.summary.copy()
    summary.loc[summary.index[-1], "r_hat"] = 9
    assert ("dwell", 2, None, None) in traces.choose(summary)


def test_saving_keeps_the_states_colours(fit):
    image = Image.open(io.BytesIO(png(lambda: series.time_series(fit.inputs)))).convert("RGB")
    commonest = np.array([colour for _, colour in sorted(image.getcolors(), reverse=True)[:3]])
    assert commonest[0].tolist() == [255, 255, 255]
    for colour in STATE_COLOURS[:2]:
        assert np.abs(commonest - 255 * np.array(to_rgb(colour))).max(axis=1).min() < 3


def test_one_state_with_no_positions_no_angle_and_an_awkward_name(make_fit):
    name = r"../$\oops{$"  # as mathtext this would not parse
    fit = make_fit(1, {name: "normal"}, animal=name, columns=[name]).inputs
    images = dict(draw_figures(replace(fit, rows=fit.rows.assign(x=np.nan, y=np.nan))))
    kinds = ["densities", "predictive-density", "predictive-autocorrelation", "residual-qq"]
    kinds.append("residual-autocorrelation")
    assert set(images) == {"series", "traces", *(f"{kind}-_oops_" for kind in kinds)}

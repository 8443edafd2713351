import io
import itertools
from dataclasses import replace

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.transforms import Bbox
from PIL import Image
from scipy import stats

from cases import as_draws, option_case, option_table
from stepturn.diagnostics.checks.bouts import bout_statistics
from stepturn.diagnostics.checks.predictive import predictive_checks
from stepturn.model.imputations import Imputation
from stepturn.posterior.effects import effects as effects_table
from stepturn.report.drawing.palette import STATE_COLOURS, state_colour
from stepturn.report.drawing.saving import STYLE, save
from stepturn.report.figures import (
    angles,
    budgets,
    checks,
    data,
    densities,
    effects,
    grid,
    series,
    traces,
    tracks,
)
from stepturn.report.figures.catalogue import FIGURES
from stepturn.store.figure_files import screen_images, write_figures
from stepturn.summaries.curves import gathered


def labelled(axes, start):
    return next(part for part in axes.get_children() if str(part.get_label()).startswith(start))


def test_densities_sit_on_the_datas_histogram(fit):
    step = fit.model.stream("step")
    sheet = densities.state_densities(fit.inputs, step)
    axes, values = sheet.panels[0], fit.inputs.values["step"]
    heights, edges, _ = labelled(axes, "data").get_data()
    counts, _ = np.histogram(values, edges)
    assert heights == pytest.approx(counts / (values > 0).sum() / np.diff(np.log10(edges)))
    x, y = labelled(axes, "state 2").get_data()
    assert x[np.argmax(y)] == pytest.approx(20, rel=0.1)  # on a log axis a gamma peaks at its mean
    assert labelled(axes, "state 2").get_color() == state_colour(2)
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "step length (m), log scale")
    assert "6 at exactly zero (2.5%)" in sheet.notes[0]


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
    axes = draw(fit.inputs, fit.model.stream("angle")).panels[0]
    band = labelled(axes, label)
    assert axes.lines[0].get_xydata() == pytest.approx(curve[["x", "observed"]].to_numpy())
    assert set(band.get_paths()[0].vertices[:, 1]) == set(curve[limits].to_numpy().ravel())
    assert "pointwise 90%" in band.get_label()
    assert ("cosine" in axes.get_title()) == (name == "autocorrelation")


def test_roses_point_the_right_way_and_have_true_areas(fit):
    panels = angles.roses(fit.inputs, fit.model.stream("angle")).panels
    for axes, direction in zip(panels, (np.pi, 0.5), strict=True):
        (theta, radius), (mean, _) = axes.lines[0].get_data(), axes.lines[1].get_data()
        assert radius**2 == pytest.approx(stats.vonmises.pdf(theta, 4, direction), abs=0.02)
        assert np.cos(mean[0] - direction) > 0.999
        at, reach = axes.patches[0].get_xy()[3::7].T  # the middle of each wedge's arc
        assert (reach**2).sum() * 2 * np.pi / angles.SECTORS == pytest.approx(1)
        assert np.cos(at[reach.argmax()] - direction) > 0.8


def test_no_step_crosses_a_gap_or_a_track_end():
    x = [0, 1, np.nan, 3, 4, 5, 6]
    rows = pd.DataFrame({"x": x, "y": x, "track": [1, 1, 1, 1, 1, 2, 2]})
    drawn = tracks.steps(rows, np.arange(1, 8), 100)
    assert drawn.x.tolist() == [[0, 1], [3, 4], [5, 6]]
    assert drawn.state.tolist() == [1, 4, 6]
    thinned = tracks.steps(rows, np.arange(1, 8), 2)
    assert (len(thinned.state), thinned.stride) == (2, 2)
    assert all(step in drawn.x.tolist() for step in thinned.x.tolist())


def test_thinning_does_not_keep_to_one_time_of_day():
    rows = pd.DataFrame({"x": np.arange(2401), "y": 0, "track": 1})
    drawn = tracks.steps(rows, np.arange(2401) % 24 + 1, 100)
    assert drawn.stride == 24
    assert len(set(drawn.state)) > 20


def test_the_series_keeps_to_one_track_and_shows_its_zeros(fit):
    above, _ = series.time_series(fit.inputs).panels
    zeros, points = above.collections
    values = fit.inputs.values["step"][:120]
    assert points.get_offsets()[:, 1].compressed() == pytest.approx(values[values > 0])
    assert len(zeros.get_offsets()) == (values == 0).sum()
    expected = [to_rgb(state_colour(state)) for state in fit.inputs.sequence[:120]]
    assert points.get_facecolors()[:, :3] == pytest.approx(np.array(expected))


def test_an_angles_trace_does_not_jump_at_pi(fit):
    panels = traces.traces(fit.inputs).panels
    axes = next(axes for axes in panels if axes.get_title().startswith("angle.mean\nstate 1"))
    drawn = np.array([line.get_ydata() for line in axes.lines])
    assert np.ptp(drawn) < 0.3
    assert 4 * np.sin(drawn) == pytest.approx(fit.inputs.draws.streams["angle"]["y"][..., 0])


def test_the_worst_quantity_is_always_traced(fit):
    summary = fit.summary.copy()
    summary.loc[summary.index[-1], "r_hat"] = 9
    assert ("dwell", 2, None, None) in traces.choose(summary, fit.model)


def test_saving_keeps_the_states_colours(fit):
    image = Image.open(io.BytesIO(save(lambda: series.time_series(fit.inputs)).png)).convert("RGB")
    commonest = np.array([colour for _, colour in sorted(image.getcolors(), reverse=True)[:3]])
    assert commonest[0].tolist() == [255, 255, 255]
    for colour in STATE_COLOURS[:2]:
        assert np.abs(commonest - 255 * np.array(to_rgb(colour))).max(axis=1).min() < 3


def sheets(inputs):
    for kind in FIGURES:
        for name, subject in kind.files(inputs.model).items():
            if sheet := kind.draw(inputs, *subject):
                yield name, sheet


def test_one_state_with_no_positions_no_angle_and_an_awkward_name(make_fit):
    name = r"../$\oops{$"  # as mathtext this would not parse
    fit = make_fit(1, {name: "normal"}, animal=name, columns=[name]).inputs
    fit = replace(fit, rows=fit.rows.assign(x=np.nan, y=np.nan))
    kinds = ["densities", "predictive-density", "predictive-autocorrelation", "residual-qq"]
    kinds += ["residual-autocorrelation", "residual-by", "daily-cycle"]
    expected = {"overview", "series", "traces", "ranks", *(f"{kind}-_oops_" for kind in kinds)}
    assert set(dict(sheets(fit))) == expected
    assert save(lambda: series.time_series(fit), True).pdf.startswith(b"%PDF")


def assert_nothing_is_clipped(name, sheet):
    assert_fits(name, sheet)
    if sheet.columns == 1:
        sheet.stack()
        return assert_fits(f"{name} on a phone", sheet)
    figure, (frame, _) = sheet.figure, sheet.frame_of_a_column()
    for axes, (left, top, right, bottom) in zip(sheet.panels, sheet.cells, strict=True):
        height = figure.get_figheight()
        cell = Bbox(figure.dpi * np.array([[left, height - bottom], [right, height - top]]))
        assert cell.padded(1).count_contains(axes.get_tightbbox().corners()) == 4, name
    for part in (*frame.legends, *frame.texts):
        box = part.get_tightbbox(FigureCanvasAgg(frame).get_renderer())
        assert frame.bbox.padded(1).count_contains(box.corners()) == 4, name


def assert_fits(name, sheet):
    figure = sheet.arrange()
    renderer = FigureCanvasAgg(figure).get_renderer()
    for axes in sheet.panels:
        axes.apply_aspect()
    parts = [*sheet.panels, *figure.legends, *figure.texts]
    boxes = [part.get_tightbbox(renderer) for part in parts]
    for n, box in enumerate(boxes):
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4, name
        assert not any(box.padded(-1).overlaps(other) for other in boxes[:n]), name
    for axes in sheet.panels:
        low, high = sorted(axes.get_xlim())
        ticks = [t for t in axes.get_xticklabels() if low <= t.get_position()[0] <= high]
        boxes = [tick.get_window_extent(renderer) for tick in ticks if tick.get_text()]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes)), name


def test_with_six_named_states_no_label_is_clipped_or_overlaps(six_states):
    inputs = six_states.inputs
    inputs = replace(inputs, curves=gathered(inputs.curves, six_states.prior().curves))
    with matplotlib.style.context([STYLE, {"figure.dpi": 100}]):
        drawn = dict(sheets(inputs))
        for name, sheet in drawn.items():
            assert_nothing_is_clipped(name, sheet)
            assert len(sheet.table), name
    absent = {kind.name for kind in FIGURES if not any(n.startswith(kind.name) for n in drawn)}
    assert absent == {
        *("within-states", "between-animals", "bout-lengths"),
        *("towards", "between-groups"),  # which tests/workflow/test_places.py draws
        *("areas", "groups", "selection", "habitat", "budgets-trip"),  # and test_paper.py
        "phases",  # and test_time.py
    }


@pytest.mark.parametrize("name", ["gamma mean and sd and zero_mass", "known, and all else"])
def test_the_figures_of_the_options_fit(fit, name):
    lengths, rng = (150, 120, 90, 200), np.random.default_rng(1)
    table = option_table(name, np.random.default_rng(1), lengths)
    model, rows, point = option_case(name, rng, lengths)
    draws = as_draws(point, 4)
    bouts = bout_statistics(model, [Imputation(rows, draws)], rng)
    curves = [predictive_checks(bouts, model, [rows], draws, rng, 9)[1]] if bouts else []
    inputs = replace(
        fit.inputs,
        **{"model": model, "series": rows, "draws": draws, "held_at": {"heat": 1, "slope": 0}},
        effects=effects_table(model, table, draws, {}).table,
        curves=gathered(fit.inputs.curves, *curves),
    )
    kinds = [
        kind
        for kind in FIGURES
        if kind.name in ("within-states", "between-animals", "bout-lengths")
    ]
    with matplotlib.style.context([STYLE, {"figure.dpi": 100}]):
        found = [kind.draw(inputs, *own) for kind in kinds for own in kind.files(model).values()]
        assert any(found)
        for sheet in filter(None, found):
            assert_nothing_is_clipped(name, sheet)


def test_the_timeline_of_200_animals_holds_each_gap():
    animals = np.repeat([f"a long name of an animal {n}" for n in range(200)], 5)
    rows = pd.DataFrame({"animal": animals, "track": np.arange(1000) // 5, "time": pd.NaT})
    rows["x"] = np.tile([0, 0, np.nan, 0, 0], 200)
    with matplotlib.style.context([STYLE, {"figure.dpi": 100}]):
        sheet = data.timeline(data.DataInputs(rows, [], True, "m", None))
        assert_nothing_is_clipped("timeline", sheet)
    last = sheet.table[["has_fix", "first", "last"]].to_numpy()[-3:].tolist()
    assert (len(sheet.table), last) == (600, [[True, 1, 2], [False, 3, 3], [True, 4, 5]])
    assert "one in 4 is named" in sheet.notes[0]


def test_an_interpolated_position_is_no_fix():
    rows = pd.DataFrame({"animal": "a", "track": 1, "time": pd.NaT, "x": [0.0, 1, 2]})
    inputs = data.DataInputs(rows.assign(interpolated=[False, True, False]), [], True, "m", None)
    assert data.stretches(inputs)["has_fix"].tolist() == [True, False, True]


def test_histograms_count_every_value_or_say_why_not(fit):
    sheet = data.histograms(data.DataInputs(fit.inputs.rows, ["step", "angle"], True, "m", 1800))
    assert sheet.table.groupby("stream")["count"].sum().to_dict() == {"step": 234, "angle": 240}
    assert "6 at exactly zero" in sheet.notes[0]


def test_only_points_beyond_the_envelope_are_marked(fit):
    curves = fit.inputs.curves.assign(envelope_low=-9.0, envelope_high=9.0)
    curves.loc[curves["x"] == 7, "observed"] = 10
    sheet = checks.predictive_autocorrelation(
        replace(fit.inputs, curves=curves), fit.model.stream("step")
    )
    assert labelled(sheet.panels[0], "beyond").get_xydata().tolist() == [[7, 10]]


def test_an_effects_panel_is_the_state_left_and_its_colour_the_state_entered(six_states):
    table = six_states.inputs.effects.dropna()
    move = table[(table["covariate"] == "heat") & (table["state"] == 2) & (table["to_state"] == 5)]
    sheet = effects.covariate_effects(six_states.inputs, "heat")
    axes = next(axes for axes in sheet.panels if axes.get_title() == "from state 2")
    line = next(line for line in axes.lines if line.get_color() == state_colour(5))
    assert line.get_xydata() == pytest.approx(move[["value", "mean"]].to_numpy(float))
    assert "Held at: $x$ =" in sheet.notes[1]


def test_an_interaction_has_a_row_of_panels_for_each_level(make_fit):
    inputs = make_fit(transitions="animal * heat", columns=["heat"]).inputs
    sheet = effects.covariate_effects(inputs, "heat")
    assert (sheet.rows, sheet.columns) == (2, 3)
    for axes, level in zip(sheet.panels[1::3], ("first", "other"), strict=True):
        assert axes.get_title() == f"animal = {level}\nfrom state 1"
        own = inputs.effects[inputs.effects["given"] == f"animal = {level}"]
        own = own.query("state == 1 and to_state == 1 and not extrapolated")
        drawn = axes.lines[0].get_ydata()
        assert drawn[~np.isnan(drawn)] == pytest.approx(own["mean"].to_numpy())
    assert "Held at" not in " ".join(sheet.notes)


def test_what_has_no_data_is_dotted_and_has_no_band(make_fit):
    inputs = make_fit(transitions="cyclic(hour, 24)").inputs
    table = inputs.effects.assign(extrapolated=inputs.effects["value"].between(6, 18))
    sheet = effects.covariate_effects(replace(inputs, effects=table), "hour")
    solid, dotted = sheet.panels[0].lines[:2]
    assert np.flatnonzero(np.isnan(solid.get_ydata())).tolist() == list(range(6, 19))
    assert dotted.get_linestyle() == ":"
    corners = np.vstack([path.vertices for path in sheet.panels[0].collections[0].get_paths()])
    assert not ((corners[:, 0] > 5) & (corners[:, 0] < 19)).any()
    assert sheet.handles[-1].get_label() == "extrapolated: no data"


def test_levels_keep_their_spelling(six_states):
    table = six_states.inputs.effects
    table = table[table["value"].isin(table["value"].unique()[:2])]
    covariate = table["covariate"].iloc[0]
    inputs = replace(six_states.inputs, effects=table, levels={covariate: ["007", "1.0"]})
    sheet = effects.covariate_effects(inputs, covariate)
    assert [tick.get_text() for tick in sheet.panels[0].get_xticklabels()] == ["007", "1.0"]
    assert list(sheet.table["value"].unique()) == ["007", "1.0"]


def test_the_grid_shows_each_score_with_two_standard_errors(make_dataset, fit, six_states):
    table = make_dataset(fit, six_states).comparison.assign(
        elpd_diff_se=[0, 30], failed_checks=[1, 4]
    )
    with matplotlib.style.context([STYLE, {"figure.dpi": 100}]):
        sheet = grid.comparison(table)
        assert_nothing_is_clipped("grid", sheet)
    scores, failed = sheet.panels
    assert [tick.get_text() for tick in scores.get_yticklabels()] == ["m-6-p", "m-2-p"]
    assert scores.collections[1].get_segments()[0].tolist() == [[-540, 1], [-420, 1]]
    assert [line.get_xydata().tolist() for line in failed.lines] == [[[1, 0]], [[4, 1]]]


def test_ranks_show_a_chain_that_keeps_apart():
    shares = traces.rank_shares(np.arange(200.0).reshape(2, 100))
    assert shares.tolist() == [[0.2] * 5 + [0] * 5, [0] * 5 + [0.2] * 5]


def test_a_figure_is_written_for_print_with_a_table_that_no_spreadsheet_runs(fit, tmp_path):
    table = fit.inputs.budgets.replace({"first": "=1+1", "other": 'Åsa\'s "cub"'})
    saved = save(lambda: budgets.by_animal(replace(fit.inputs, budgets=table)), True)
    write_figures([("a", saved)], tmp_path / "figures")
    with Image.open(tmp_path / "figures" / "a.png") as image:
        assert (image.width, round(image.info["dpi"][0])) == (2880, 300)
    assert b"/Type3" not in (tmp_path / "figures" / "a.pdf").read_bytes()
    table = pd.read_csv(tmp_path / "figures" / "a.csv")
    assert set(table["group"]) == {"'=1+1", 'Åsa\'s "cub"'}
    assert table.loc[table["unit"] == "min", "mean"].between(400, 600).all()  # 15 half-hours
    assert list(screen_images(tmp_path / "figures")) == ["a"]

"""The data against replicates, and the residuals against a right model's."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from stepturn.diagnostics.checks.bouts import BOUTS
from stepturn.diagnostics.checks.residuals import BY
from stepturn.diagnostics.checks.statistics import HABITAT
from stepturn.model.streams import Stream
from stepturn.model.words import stream_name
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import ALARM, INK, MODEL, PALE
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs, curve_table
from stepturn.report.words.numbers import time_span


def draw_check(axes: Axes, curve: pd.DataFrame, source: str = "replicates") -> list[Artist]:
    """Draw the points, the band that most should lie in, and the limits of the check."""
    x, y, residual = curve["x"].to_numpy(), curve["observed"].to_numpy(), curve["low"].notna().any()
    low, high = curve[["low", "high"] if residual else ["q05", "q95"]].to_numpy().T
    limits = curve[["envelope_low", "envelope_high"]].to_numpy(float)
    categories = curve["label"].notna().any()
    size, name = 2.2 if len(x) > 60 else 3, "residuals" if residual else "data"
    handles: list[Artist] = [*axes.plot(x, y, "o", ms=size, color=INK, label=name, zorder=3)]
    label = f"{'right model' if residual else source}, pointwise 90%"
    if categories:
        handles.append(axes.bar(x, high - low, 0.6, low, color=PALE, label=label)[0])
        handles[-1].set_label(label)
        axes.use_sticky_edges = False
        canvas.category_ticks(axes, list(curve["label"]))
    else:
        handles.append(axes.fill_between(x, low, high, color=PALE, lw=0, label=label))
    if residual:
        spread = curve["q05"], curve["q95"]
        handles.append(axes.vlines(x, *spread, color=MODEL, lw=0.8, label="over draws, 90%"))
    if curve["envelope_low"].notna().any():
        style = "_" if categories else "--"
        handles += axes.plot(x, limits, style, color=MODEL, lw=0.8, label="limits of the check")[:1]
        if (beyond := (y < limits[:, 0]) | (y > limits[:, 1])).any():
            handles += axes.plot(
                x[beyond], y[beyond], "D", ms=size + 0.6, color=ALARM, label="beyond them", zorder=4
            )
    return handles


def _sheet(curve: pd.DataFrame, title: str) -> tuple[Sheet, Axes]:
    sheet = Sheet(curve_table(curve))
    axes = sheet.panels[0]
    sheet.handles = draw_check(axes, curve)
    axes.set_title(title)
    axes.locator_params(nbins=5)
    return sheet, axes


def lag_axis(axes: Axes, fit: FigureInputs) -> None:
    """Label the axes of an autocorrelation."""
    each = f" of {time_span(fit.interval_seconds)}" if fit.interval_seconds else ""
    axes.set(xlabel=f"lag (time steps{each})", ylabel="autocorrelation")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.axhline(0, color=MODEL, lw=0.6)


def linear_name(stream: Stream) -> str:
    """Name what the autocorrelation of a stream is taken of."""
    name = canvas.short(stream_name(stream))
    return f"cosine of {name}" if stream.family.circular else name


def _residual_name(stream: Stream) -> str:
    return f"residuals of {canvas.short(stream_name(stream))}"


def predictive_autocorrelation(fit: FigureInputs, stream: Stream) -> Sheet | None:
    """Draw the data's autocorrelation against that of replicates."""
    if (curve := fit.curve("autocorrelation", stream)).empty:
        return None
    sheet, axes = _sheet(curve, linear_name(stream))
    lag_axis(axes, fit)
    return sheet


def bout_lengths(fit: FigureInputs, _: Stream) -> Sheet | None:
    """Draw each state's decoded bout lengths against simulated ones."""
    if (curves := fit.curves[fit.curves["curve"].str.startswith(BOUTS)]).empty:
        return None
    sheet = Sheet(curve_table(curves), curves["state"].nunique(), 3, 1.8)
    handles: dict[object, Artist] = {}
    each = f" of {time_span(fit.interval_seconds)}" if fit.interval_seconds else ""
    for axes, (state, curve) in zip(sheet.panels, curves.groupby("state"), strict=True):
        handles |= {handle.get_label(): handle for handle in draw_check(axes, curve)}
        axes.set(xlabel=f"length (steps{each})", ylabel="share of bouts ended", ylim=(-0.03, 1.03))
        axes.set_title(canvas.state_name(int(state), fit.state_names))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    sheet.handles = list(handles.values())
    if len(sheet.panels) < fit.model.states:
        sheet.notes = ["A state with few whole bouts is left out."]
    return sheet


def habitat_used(fit: FigureInputs, _: Stream) -> Sheet | None:
    """Draw the habitat in which steps end against that of replicates."""
    if (curves := fit.curves[fit.curves["curve"].str.startswith(HABITAT)]).empty:
        return None
    sheet = Sheet(curve_table(curves), curves["curve"].nunique(), 3, 2.0)
    handles: dict[object, Artist] = {}
    for axes, (name, curve) in zip(sheet.panels, curves.groupby("curve"), strict=True):
        handles |= {handle.get_label(): handle for handle in draw_check(axes, curve)}
        axes.set(title=canvas.short(str(name).removeprefix(HABITAT)), ylabel="share of steps")
    sheet.handles = list(handles.values())
    return sheet


def daily_cycle(fit: FigureInputs, stream: Stream) -> Sheet | None:
    """Draw a stream through the day against replicates."""
    if (curve := fit.curve("daily_cycle", stream)).empty:
        return None
    sheet, axes = _sheet(curve, canvas.short(stream_name(stream)))
    axes.set_ylabel("mean cosine" if stream.family.circular else "mean rank (0 to 1)")
    canvas.hour_ticks(axes, fit.clock)
    return sheet


def angle_by_step(fit: FigureInputs, stream: Stream) -> Sheet | None:
    """Draw how straight the turns are for each length of step, against replicates."""
    if (curve := fit.curve("angle_by_step", stream)).empty:
        return None
    sheet, axes = _sheet(curve, "1 is straight on, and −1 is straight back")
    label, x = canvas.stream_label(fit.model.stream("step"), fit.step_unit), curve["x"].to_numpy()
    axes.set(xlabel=label, ylabel="mean cosine of the turn")
    if x.min() > 0:
        axes.set(xscale="log", xlabel=f"{label}, log scale")
        canvas.plain_log_ticks(axes.xaxis, x)
    return sheet


def residual_qq(fit: FigureInputs, stream: Stream) -> Sheet:
    """Draw the sorted pseudo-residuals against normal quantiles."""
    curve = fit.curve("residual_qq", stream)
    sheet, axes = _sheet(curve, _residual_name(stream))
    axes.axline((0, 0), slope=1, color=MODEL, lw=0.6)
    axes.set(xlabel="expected (standard normal quantile)", ylabel="residual")
    total = int(pd.notna(fit.values[stream.name]).sum())
    if len(curve) < total:
        sheet.notes = [f"{len(curve):,} of {total:,} sorted residuals are drawn, with both ends."]
    return sheet


def residual_autocorrelation(fit: FigureInputs, stream: Stream) -> Sheet | None:
    """Draw the autocorrelation of the pseudo-residuals."""
    if (curve := fit.curve("residual_autocorrelation", stream)).empty:
        return None
    sheet, axes = _sheet(curve, _residual_name(stream))
    lag_axis(axes, fit)
    return sheet


def residuals_by(fit: FigureInputs, stream: Stream) -> Sheet | None:
    """Draw the mean pseudo-residual along each column that it may depend on."""
    curves = fit.curves[fit.curves["curve"].str.startswith(BY)]
    if (curves := curves[curves["stream"] == stream.name]).empty:
        return None
    sheet = Sheet(curve_table(curves), curves["curve"].nunique(), 3, 1.6)
    handles: dict[object, Artist] = {}
    what = "mean absolute residual" if stream.family.circular else "mean residual"
    for axes, (name, curve) in zip(sheet.panels, curves.groupby("curve", sort=False), strict=True):
        axes.locator_params(nbins=4)
        handles |= {handle.get_label(): handle for handle in draw_check(axes, curve)}
        judged = curve["envelope_low"].notna().any()
        axes.set_title(canvas.short(stream_name(stream), 16) + ("" if judged else " (not judged)"))
        axes.set(xlabel=canvas.short(str(name).removeprefix(BY), 26), ylabel=what)
        if name == BY + "hour" and curve["x"].between(0, 24).all():
            canvas.hour_ticks(axes, fit.clock)
    sheet.handles = list(handles.values())
    return sheet

"""Autocorrelation against the replicates', and the residuals against a right model's."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stepturn.model.streams import Stream
from stepturn.report.figures import canvas
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.labels import stream_name
from stepturn.report.numbers import time_span
from stepturn.report.palette import INK, MODEL, PALE


def _lag_axis(axes: Axes, fit: FigureInputs) -> None:
    each = f" of {time_span(fit.interval_seconds)}" if fit.interval_seconds else ""
    axes.set(xlabel=f"lag (time steps{each})", ylabel="autocorrelation")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.axhline(0, color=MODEL, lw=0.6)


def predictive_autocorrelation(fit: FigureInputs, stream: Stream) -> Figure | None:
    curve = fit.curve("autocorrelation", stream)
    if curve.empty:
        return None
    figure, axes = canvas.single_panel()
    label = "replicates, pointwise 90% band"
    band = axes.fill_between(curve["x"], curve["q05"], curve["q95"], color=PALE, label=label)
    points = axes.plot(curve["x"], curve["observed"], "o", ms=3, color=INK, label="data")
    name = canvas.short(stream_name(stream))
    axes.set_title(f"cosine of {name}" if stream.family.circular else name)
    _lag_axis(axes, fit)
    canvas.legend(figure, [*points, band], 2)
    return figure


def _residual_panel(curve: pd.DataFrame, stream: Stream) -> tuple[Figure, Axes]:
    figure, axes = canvas.single_panel(3.8)
    x = curve["x"]
    envelope = axes.fill_between(
        x, curve["low"], curve["high"], color=PALE, label="right model, pointwise 90% band"
    )
    spread = axes.vlines(
        x, curve["q05"], curve["q95"], color=MODEL, lw=0.8, label="over draws, pointwise 90%"
    )
    points = axes.plot(x, curve["observed"], "o", ms=2.2, color=INK, label="residuals")
    axes.set_title(f"residuals of {canvas.short(stream_name(stream))}")
    canvas.legend(figure, [*points, spread, envelope], 2)
    return figure, axes


def residual_qq(fit: FigureInputs, stream: Stream) -> Figure:
    curve = fit.curve("residual_qq", stream)
    figure, axes = _residual_panel(curve, stream)
    axes.axline((0, 0), slope=1, color=MODEL, lw=0.6)
    axes.set(xlabel="expected (standard normal quantile)", ylabel="residual")
    total = int(pd.notna(fit.values[stream.name]).sum())
    if len(curve) < total:
        note = f"{len(curve):,} of {total:,} sorted residuals are drawn, with both extremes."
        canvas.footnote(figure, [note])
    return figure


def residual_autocorrelation(fit: FigureInputs, stream: Stream) -> Figure | None:
    curve = fit.curve("residual_autocorrelation", stream)
    if curve.empty:
        return None
    figure, axes = _residual_panel(curve, stream)
    _lag_axis(axes, fit)
    return figure

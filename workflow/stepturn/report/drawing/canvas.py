"""The parts that figures share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from stepturn.arrays import Floats
from stepturn.model.streams import Predictor, Stream
from stepturn.model.words import stream_name
from stepturn.report.drawing.palette import state_colour
from stepturn.report.words.labels import parameter_unit, state_label, stream_unit
from stepturn.report.words.numbers import significant
from stepturn.summaries.curves import ends


def short(text: str, width: int = 28) -> str:
    """Put a user's name on one line. Ids often differ only at the end, so the middle is cut."""
    text, half = " ".join(text.split()), width // 2
    return text if len(text) <= width else f"{text[:half]}…{text[1 - half :]}"


def stream_label(stream: Stream, step_unit: str | None, width: int = 24) -> str:
    """Label an axis with a stream's name and unit."""
    return f"{short(stream_name(stream), width)} ({stream_unit(stream, step_unit)})"


def state_name(state: int, names: Sequence[str]) -> str:
    """Label a state with its number and any name, shortened."""
    return state_label(state, [short(name, 20) for name in names])


def state_handles(states: int, names: Sequence[str]) -> list[Artist]:
    """Make a legend's entry for each state."""
    return [Patch(color=state_colour(n), label=state_name(n, names)) for n in range(1, states + 1)]


def category_ticks(axes: Axes, labels: Sequence[str], most: int = 14, room: int = 22) -> None:
    """Put labels at 0, 1, 2 and so on, upright if they need over `room` characters."""
    shown = [short(str(label), 14) for label in labels]
    upright = len(shown) * (max(map(len, shown)) + 1) > room
    every = -(-len(shown) // most)
    axes.set_xticks(range(0, len(shown), every), shown[::every], rotation=90 * upright)
    axes.set_xlim(-0.6, len(shown) - 0.4)


def time_axis(axes: Axes, time: pd.Series) -> Floats:
    """Label x for these times, or spans since the first, and give their places on it in days."""
    if time.dtype.kind == "m":
        axes.set_xlabel("days since the study began")
        return np.asarray(time.dt.total_seconds() / 86400)
    locator = AutoDateLocator(maxticks=9)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlabel("time (UTC)")
    return np.asarray(date2num(time.dt.tz_localize(None).to_numpy()))


def covariate_label(name: str, clock: str, width: int = 22) -> str:
    """Label a covariate, and name the clock of the hour."""
    lines = ",\n".join(short(part, 26) for part in clock.split(", "))
    return f"hour\n({lines})" if name == "hour" and clock else short(name, width)


def hour_ticks(axes: Axes, clock: str) -> None:
    """Make x the 24 hours of the day."""
    axes.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel=covariate_label("hour", clock))


def _log_label(value: float, _: int) -> str:
    """Long labels would run into each other."""
    if 1e-3 <= value < 1e5:
        return significant(value)
    mantissa, power = f"{value:.0e}".split("e")
    return f"{mantissa}e{significant(int(power))}"


def plain_log_ticks(axis: Axis, values: Floats) -> None:
    """Label a log axis with plain numbers, since mathtext is switched off."""
    if values.max() < 100 * values.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(LogLocator(numticks=7))
    axis.set_major_formatter(FuncFormatter(_log_label))
    axis.set_minor_locator(NullLocator())  # they are most of the time that a log axis takes


def angle_ticks(axis: Axis) -> None:
    """Label an axis in multiples of π/2."""
    axis.set_ticks(np.linspace(-np.pi, np.pi, 5), ["−π", "−π/2", "0", "π/2", "π"])


def wide_range_axis(axes: Axes, label: str, values: Floats) -> None:
    """Label y, and give it a log scale if the values need one."""
    if values.min() > 0 and values.max() > 8 * values.min():
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis, values)
        label += "\nlog scale"
    axes.set_ylabel(label)


def parameter_axis(axes: Axes, predictor: Predictor, step_unit: str | None, values: Floats) -> None:
    """Label y for the parameter that a formula changes."""
    unit = parameter_unit(predictor.stream, predictor.parameter, step_unit)
    label = f"{short(stream_name(predictor.stream), 16)}: {short(predictor.parameter, 14)}"
    wide_range_axis(axes, label + (f"\n({unit})" if unit else ""), values)


def intervals_by_state(axes: Axes, x: Floats, rows: pd.DataFrame, state: str) -> None:
    """Draw the states' intervals side by side at each `x`, hollow where extrapolated."""
    count = rows[state].max()
    for number, of_state in rows.groupby(state):
        colour, at = state_colour(int(number)), x + 0.5 * ((int(number) - 0.5) / count - 0.5)
        unseen = (
            of_state["extrapolated"].to_numpy()
            if "extrapolated" in of_state
            else np.zeros(len(x), bool)
        )
        for part, dashes, face in ((~unseen, "-", colour), (unseen, ":", "white")):
            if part.any():
                mean, low, high = of_state.loc[part, ["mean", *ends(of_state)]].to_numpy().T
                axes.vlines(at[part], low, high, color=colour, lw=1.1, ls=dashes)
                axes.plot(at[part], mean, "o", ms=3.5 if len(x) < 50 else 2, color=colour, mfc=face)

"""Time budgets, by animal, trip, hour and group."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.words.labels import bout_unit
from stepturn.summaries.curves import ends

MAX_NAMED_ANIMALS = 40  # as many upright names as fit across a wide figure


def _spans(axes: Axes, rows: pd.DataFrame) -> None:
    """A level line over each group's hours. One that passes midnight is drawn at both ends."""
    late = rows[rows["to_hour"] > 24]
    early = late.assign(from_hour=late["from_hour"] - 24, to_hour=late["to_hour"] - 24)
    for state, of_state in pd.concat([early, rows]).sort_values("from_hour").groupby("state"):
        apart = np.r_[
            False, of_state["from_hour"].to_numpy()[1:] > of_state["to_hour"].to_numpy()[:-1] + 1e-6
        ]
        x = of_state[["from_hour", "to_hour"]].to_numpy().ravel()
        x, mean, low, high = (
            np.insert(values, 2 * np.flatnonzero(apart), np.nan)
            for values in (
                x,
                *np.repeat(of_state[["mean", *ends(of_state)]].to_numpy().T, 2, axis=1),
            )
        )
        axes.fill_between(x, low, high, color=state_colour(int(state)), alpha=0.2, lw=0)
        axes.plot(x, mean, color=state_colour(int(state)), lw=1.4)


def _sheet(fit: FigureInputs, by: str) -> tuple[Sheet, list[pd.DataFrame]] | None:
    """With the rows of each panel."""
    rows = fit.budgets[fit.budgets["by"] == by]
    if rows.empty or (groups := rows["group"].nunique()) < 2 or fit.model.states == 1:
        return None
    scale, unit = bout_unit(fit.model, fit.interval_seconds)
    bouts = rows["quantity"] == "bout_length"
    rows = rows.assign(unit=np.where(bouts, unit, "share"))
    rows.loc[bouts, list({"mean", "q05", "q50", "q95", *ends(rows)})] *= scale
    sheet = Sheet(rows, 2, 1 if groups > 12 and by != "hour" else 2, 1.9, wide=True)
    sheet.panels[0].set(ylabel="share of time", ylim=(-0.02, 1.02))
    sheet.panels[1].set(ylabel=f"average bout\n({unit})")
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    sheet.notes = [f"Means with pointwise {fit.coverage} intervals."]
    if rows["mean"].isna().any():
        sheet.notes.append("A bout length is missing where no such bout was seen to end.")
    return sheet, [rows[~bouts], rows[bouts]]


def by_animal(fit: FigureInputs, by: str = "animal") -> Sheet | None:
    """Draw each animal's, or each trip's, shares of time and lengths of bouts."""
    if (prepared := _sheet(fit, by)) is None:
        return None
    sheet, parts = prepared
    animals = list(parts[0]["group"].unique())
    for axes, rows in zip(sheet.panels, parts, strict=True):
        canvas.intervals_by_state(axes, np.arange(len(animals), dtype=float), rows, "state")
        canvas.category_ticks(axes, animals, MAX_NAMED_ANIMALS, 80 // sheet.columns)
        axes.set_xlabel(by)
    sheet.panels[1].set_ylim(bottom=0)
    if len(animals) > MAX_NAMED_ANIMALS:
        sheet.notes.append(f"All {len(animals):,} {by}s are drawn, but only some are named.")
    return sheet


def by_hour(fit: FigureInputs) -> Sheet | None:
    """Draw the shares of time and lengths of bouts through the day."""
    if (prepared := _sheet(fit, "hour")) is None:
        return None
    sheet, parts = prepared
    for axes, rows in zip(sheet.panels, parts, strict=True):
        _spans(axes, rows)
        canvas.hour_ticks(axes, fit.clock)
    sheet.panels[1].set_ylim(bottom=0)
    ended = "ended" if fit.model.transitions.continuous else "began"
    sheet.notes.append(f"A bout belongs to the hour in which it {ended}.")
    if (parts[0]["to_hour"] - parts[0]["from_hour"]).sum() < 23.9 * fit.model.states:
        sheet.notes.append("Hours without data are blank.")
    return sheet


def by_group(fit: FigureInputs) -> Sheet | None:
    """Draw the population's shares of time in the groups of each entry of `by`."""
    if fit.groups is None or fit.model.states == 1:
        return None
    rows = fit.groups[fit.groups["quantity"] == "time_share"]
    if rows["mean"].isna().all():
        return None
    sheet = Sheet(rows.drop(columns=["to_state", "term"]), rows["by"].nunique(), 3, 2.0)
    for axes, (by, shares) in zip(sheet.panels, rows.groupby("by", sort=False), strict=True):
        labels = shares["group"].unique()
        canvas.intervals_by_state(axes, np.arange(len(labels), dtype=float), shares, "state")
        canvas.category_ticks(axes, list(labels), 24)
        axes.set(xlabel=canvas.short(str(by), 32), ylabel="share of time", ylim=(-0.02, 1.02))
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    sheet.notes = [f"Means with {fit.coverage} intervals. A group of one animal has none."]
    return sheet

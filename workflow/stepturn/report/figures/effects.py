"""States along a covariate, and time budgets by animal and by hour."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stepturn.arrays import Floats
from stepturn.report.figures import canvas
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.figures.sheet import Sheet
from stepturn.report.numbers import significant, time_unit
from stepturn.report.palette import state_colour

MAX_NAMED_ANIMALS = 40


def _by_state(axes: Axes, x: Floats, rows: pd.DataFrame, state: str, joined: bool) -> None:
    """Each state has one row for each of `x`, in that order."""
    count = rows[state].nunique()
    for number, own in rows.groupby(state):
        colour, (mean, low, high) = (
            state_colour(int(number)),
            own[["mean", "q05", "q95"]].to_numpy().T,
        )
        if joined:
            axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
            axes.plot(x, mean, color=colour, lw=1.4, label=f"state {number}")
        else:
            at = x + 0.5 * ((int(number) - 0.5) / count - 0.5)
            axes.vlines(at, low, high, color=colour, lw=1.1)
            axes.plot(at, mean, "o", ms=3.5 if len(x) < 50 else 2, color=colour)


def _along(fit: FigureInputs, rows: pd.DataFrame) -> tuple[Floats, pd.DataFrame, list[str] | None]:
    """One covariate's places on an axis, its rows with their levels as written, and those."""
    codes, values = pd.factorize(rows["value"])
    if levels := fit.levels.get(rows["covariate"].iloc[0]):
        rows = rows.assign(value=np.array(levels)[codes])
    return np.arange(len(levels), dtype=float) if levels else np.array(values, float), rows, levels


def _held(fit: FigureInputs, names: Iterable[str]) -> list[str]:
    values = {name: fit.held_at[name] for name in names}
    held = [
        f"{canvas.short(name)} = {canvas.short(v) if isinstance(v, str) else significant(v, 4)}"
        for name, v in values.items()
    ]
    return ["Means with pointwise 90% intervals.", *[f"Held at: {', '.join(held)}."] * bool(held)]


def within_states(fit: FigureInputs, parameter: str) -> Sheet | None:
    if (rows := fit.effects[fit.effects["quantity"] == parameter]).empty:
        return None
    own = next(predictor for predictor in fit.model.predictors if predictor.name == parameter)
    sheet, tables = Sheet(rows, rows["covariate"].nunique(), 3, 2.2), []
    for axes, (name, part) in zip(sheet.panels, rows.groupby("covariate", sort=False), strict=True):
        x, part, levels = _along(fit, part)
        _by_state(axes, x, part, "state", not levels)
        tables.append(part)
        axes.set(xlabel=canvas.short(str(name), 22))
        canvas.parameter_axis(axes, own, fit.step_unit, part[["q05", "q95"]].to_numpy(float))
        axes.locator_params(axis="x", nbins=4)
        if levels:
            canvas.category_ticks(axes, levels)
    sheet.table = pd.concat(tables)
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    sheet.notes = _held(fit, own.design.columns if len(sheet.panels) > 1 else [])
    return sheet


def covariate_effects(fit: FigureInputs, covariate: str) -> Sheet | None:
    rows, states = fit.effects[fit.effects["covariate"] == covariate], fit.model.states
    if (rows := rows[rows["quantity"].isin(["stationary", "transition.probability"])]).empty:
        return None
    x, rows, levels = _along(fit, rows)
    shares = rows[rows["quantity"] == "stationary"]
    count = states + (not shares.empty)
    sheet = Sheet(rows, count, 4 if count in (4, 7, 8) else 3, 1.9)
    if not shares.empty:
        _by_state(sheet.panels[0], x, shares, "state", not levels)
        sheet.panels[0].set(title="each state", ylabel="long-run probability")
    for state, axes in enumerate(sheet.panels[-states:], start=1):
        moves = rows[(rows["quantity"] == "transition.probability") & (rows["state"] == state)]
        _by_state(axes, x, moves, "to_state", not levels)
        axes.set(title=f"from state {state}", ylabel="probability of next state")
    for axes in sheet.panels:
        axes.set(xlabel=canvas.short(covariate, 22), ylim=(-0.02, 1.02), yticks=(0, 0.5, 1))
        axes.locator_params(axis="x", nbins=3)
        if levels:
            canvas.category_ticks(axes, levels)
    sheet.handles = canvas.state_handles(states, fit.state_names)
    sheet.notes = _held(fit, (name for name in fit.model.design.columns if name != covariate))
    return sheet


def _budgets(fit: FigureInputs, by: str) -> tuple[Sheet, list[str]] | None:
    rows = fit.budgets[fit.budgets["by"] == by]
    groups = list(rows["group"].unique())
    if len(groups) < 2 or fit.model.states == 1:
        return None
    seconds = fit.interval_seconds
    length, unit = time_unit(seconds) if seconds else (1, "time steps")
    bouts = rows["quantity"] == "bout_length"
    rows = rows.assign(unit=np.where(bouts, unit, "share"))
    rows.loc[bouts, ["mean", "q05", "q50", "q95"]] *= (seconds or 1) / length
    sheet = Sheet(rows, 2, 1 if len(groups) > 12 and by == "animal" else 2, 1.9, wide=True)
    x, whole_day = np.arange(len(groups), dtype=float), False
    if by == "hour":
        width = np.diff(np.array(groups, float)).min()
        x, whole_day = np.array(groups, float) + width / 2, len(groups) * width == 24
    for axes, own in zip(sheet.panels, (rows[~bouts], rows[bouts]), strict=True):
        # A line would hide a value that has a gap on each side.
        unbroken = whole_day and own["mean"].notna().all()
        _by_state(axes, x, own, "state", joined=unbroken)
    sheet.panels[0].set(ylabel="share of time", ylim=(-0.02, 1.02))
    sheet.panels[1].set(ylabel=f"average bout\n({unit})", ylim=(0, None))
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    sheet.notes = ["Means with pointwise 90% intervals."]
    if rows["mean"].isna().any():
        sheet.notes.append("A bout length is missing where no such bout was seen to end.")
    return sheet, groups


def budgets_by_animal(fit: FigureInputs) -> Sheet | None:
    if (found := _budgets(fit, "animal")) is None:
        return None
    sheet, animals = found
    for axes in sheet.panels:
        canvas.category_ticks(axes, animals, MAX_NAMED_ANIMALS, 80 // sheet.columns)
        axes.set_xlabel("animal")
    if len(animals) > MAX_NAMED_ANIMALS:
        sheet.notes.append(f"All {len(animals):,} animals are drawn, but only some are named.")
    return sheet


def budgets_by_hour(fit: FigureInputs) -> Sheet | None:
    if (found := _budgets(fit, "hour")) is None:
        return None
    sheet, _ = found
    for axes in sheet.panels:
        canvas.hour_ticks(axes)
    sheet.notes.append("A bout belongs to the hour in which it began.")
    return sheet

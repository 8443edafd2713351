"""States and their parameters along a covariate."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stepturn.arrays import Floats
from stepturn.model.words import listed
from stepturn.posterior.population import NONE, STRENGTH
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import MODEL, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.words.numbers import significant
from stepturn.summaries.curves import ends

MOST_PANELS = 36  # a taller figure could not be read


def _curves(axes: Axes, x: Floats, rows: pd.DataFrame, state: str) -> None:
    """Each state has one row for each of `x`, in that order. Without data there is no band."""
    for number, of_state in rows.groupby(state):
        colour, unseen = state_colour(int(number)), of_state["extrapolated"].to_numpy()
        mean, low, high = np.where(unseen, np.nan, of_state[["mean", *ends(of_state)]].to_numpy().T)
        axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
        axes.plot(x, mean, color=colour, lw=1.4, label=f"state {number}")
        if unseen.any():
            joined = unseen | np.r_[unseen[1:], False] | np.r_[False, unseen[:-1]]
            axes.plot(x, of_state["mean"].where(joined), color=colour, lw=0.9, ls=":")


def _draw(fit: FigureInputs, axes: Axes, rows: pd.DataFrame, state: str, ticks: int) -> None:
    name, values = rows["covariate"].iloc[0], rows["value"].unique()
    axes.set_xlabel(canvas.covariate_label(name, fit.clock))
    if name in fit.levels:
        canvas.intervals_by_state(axes, np.arange(len(values), dtype=float), rows, state)
        canvas.category_ticks(axes, list(values))
        return
    _curves(axes, x := np.array(values, float), rows, state)
    axes.locator_params(axis="x", nbins=ticks)
    if name == "hour" and x.min() >= 0 and 12 < x.max() <= 24:
        canvas.hour_ticks(axes, fit.clock)


def _parts(fit: FigureInputs, rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Each covariate's rows at each level that it is crossed with, with levels as written."""
    parts = [part for _, part in rows.groupby(["covariate", "given"], sort=False)]
    for k, part in enumerate(parts):
        if levels := fit.levels.get(part["covariate"].iloc[0]):
            parts[k] = part.assign(value=np.array(levels)[pd.factorize(part["value"])[0]])
    return parts


def _title(rows: pd.DataFrame, *more: str) -> str:
    given = rows["given"].iloc[0]
    crossed = [] if given == NONE else given.split(", ")
    return "\n".join([*(canvas.short(level, 22) for level in crossed), *more])


def _finish(fit: FigureInputs, sheet: Sheet, others: Iterable[str], left_out: int) -> Sheet:
    crossed = sheet.table["given"]
    values = {
        name: fit.held_at[name]
        for name in others
        if not crossed.str.contains(f"{name} = ", regex=False).all()
    }
    held = [
        f"{canvas.short(name)} = {canvas.short(v) if isinstance(v, str) else significant(v, 4)}"
        + f" ({fit.clock})" * (name == "hour" and bool(fit.clock))
        for name, v in values.items()
    ]
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    sheet.notes = [f"Means with pointwise {fit.coverage} intervals."]
    if sheet.table["q05"].isna().any():
        sheet.notes.append("There is no interval where one animal alone tells the value.")
    averaged = [canvas.short(name) for name in values if name in fit.averaged]
    if averaged and (sheet.table["quantity"] == "stationary").any():
        sheet.notes.append(
            f"The time in each state is averaged over {listed(averaged)}, as observed."
        )
        sheet.notes.append(f"The transitions are held at: {', '.join(held)}.")
    elif held:
        sheet.notes.append(f"Held at: {', '.join(held)}.")
    sheet.notes += [f"{left_out} more levels are in this figure's table."] * (left_out > 0)
    if sheet.table["extrapolated"].any():
        dotted = Line2D([], [], color=MODEL, lw=0.9, ls=":", label="extrapolated: no data")
        sheet.handles = [*sheet.handles, dotted]
    return sheet


def within_states(fit: FigureInputs, parameter: str) -> Sheet | None:
    """Draw a stream's parameter in each state along each of its covariates."""
    if not (parts := _parts(fit, fit.effects[fit.effects["quantity"] == parameter])):
        return None
    formula = next(predictor for predictor in fit.model.predictors if predictor.name == parameter)
    sheet = Sheet(pd.concat(parts), min(len(parts), MOST_PANELS), 3, 2.2)
    for axes, part in zip(sheet.panels, parts, strict=False):
        _draw(fit, axes, part, "state", 4)
        axes.set_title(_title(part))
        canvas.parameter_axis(axes, formula, fit.step_unit, part[ends(part)].to_numpy(float))
    others = formula.design.columns if sheet.table["covariate"].nunique() > 1 else []
    return _finish(fit, sheet, others, len(parts) - MOST_PANELS)


def selection_strengths(fit: FigureInputs) -> Sheet | None:
    """Draw each state's relative selection strength along each map."""
    if not (parts := _parts(fit, fit.effects[fit.effects["quantity"] == STRENGTH])):
        return None
    sheet = Sheet(pd.concat(parts), min(len(parts), MOST_PANELS), 3, 2.2)
    for axes, part in zip(sheet.panels, parts, strict=False):
        _draw(fit, axes, part, "state", 4)
        reference = fit.references[part["covariate"].iloc[0]]
        against = canvas.short(reference) if isinstance(reference, str) else significant(reference)
        axes.axhline(1, color=MODEL, lw=0.6)
        axes.set(title=_title(part, f"against {against}"), yscale="log")
        axes.set_ylabel("relative selection strength")
        reach = part[["mean", *ends(part)]].to_numpy(float).ravel()
        reach = np.append(reach[np.isfinite(reach)], [0.5, 2]).clip(1e-3, 1e3)
        axes.set_ylim(reach.min() / 1.1, reach.max() * 1.1)
        canvas.plain_log_ticks(axes.yaxis, reach)
    return _finish(fit, sheet, [], len(parts) - MOST_PANELS)


def _shares(fit: FigureInputs, axes: Axes, rows: pd.DataFrame) -> None:
    _draw(fit, axes, rows, "state", 3)
    title, label = "if this lasted", "long-run probability"
    if (clock := rows["clock"].iloc[0]) != NONE:
        is_the_clock = clock == rows["covariate"].iloc[0]
        title = f"at {'that' if is_the_clock else 'the held'} {canvas.short(clock, 12)}"
        label = "probability of state"
    axes.set(title=_title(rows, title), ylabel=label)


def covariate_effects(fit: FigureInputs, covariate: str) -> Sheet | None:
    """Draw the states' shares and the transition probabilities along a covariate."""
    rows, states = fit.effects[fit.effects["covariate"] == covariate], fit.model.states
    rows = rows[rows["quantity"].isin(["stationary", "transition.probability"])]
    if not (parts := _parts(fit, rows)):
        return None
    count = states + (rows["quantity"] == "stationary").any()
    shown = parts[: max(MOST_PANELS // count, 1)]
    columns = count if count <= 4 else 4 if count in (7, 8) else 3
    sheet = Sheet(pd.concat(parts), count * len(shown), columns, 1.9)
    for k, part in enumerate(shown):
        panels = sheet.panels[k * count : (k + 1) * count]
        if len(shares := part[part["quantity"] == "stationary"]):
            _shares(fit, panels[0], shares)
        for state, axes in enumerate(panels[-states:], start=1):
            leaving = part[
                (part["quantity"] == "transition.probability") & (part["state"] == state)
            ]
            _draw(fit, axes, leaving, "to_state", 3)
            axes.set(title=_title(part, f"from state {state}"), ylabel="probability of next state")
    for axes in sheet.panels:
        axes.set(ylim=(-0.02, 1.02), yticks=(0, 0.5, 1))
    others = (name for name in fit.model.transitions.design.columns if name != covariate)
    return _finish(fit, sheet, others, len(parts) - len(shown))

"""The phases through time, each above the states that it was made of."""

from typing import Any

import numpy as np
from matplotlib.patches import Patch

from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs

MOST_ANIMALS, MOST_BINS = 6, 300
_GREYS = np.array(["#d9dde3", "#2b3038", "#9aa3ae", "#5f6875"])


def through_time(fit: FigureInputs) -> Sheet | None:
    """Draw the probabilities of the phases and of the states, for the longest records."""
    if fit.phases is None:
        return None
    phases, states = fit.phases.shape[1], range(1, fit.model.states + 1)
    columns = [*(f"phase_p{p + 1}" for p in range(phases)), *(f"p{n}" for n in states)]
    rows = fit.rows[["animal", "time"]].copy()
    rows[columns] = np.c_[fit.phases, fit.probabilities]
    each, sizes = rows.groupby("animal", sort=False), rows["animal"].value_counts()
    rows["at"] = each.cumcount() + 1.0
    if dated := rows["time"].notna().all():
        rows["at"] = (rows["time"] - each["time"].transform("first")).dt.total_seconds() / 86400
    last = rows.groupby("animal")["at"].transform("max")
    width = np.maximum(last / MOST_BINS, 1.5 * rows["at"].diff().abs().median())
    rows["at"] = (rows["at"] // width + 0.5) * width
    rows = rows[rows["animal"].isin(sizes.index[:MOST_ANIMALS])]
    table = rows.groupby(["animal", "at"], sort=False)[columns].mean().reset_index()
    sheet = Sheet(table, table["animal"].nunique(), 1, 1.3, wide=True)
    for axes, (animal, own) in zip(sheet.panels, table.groupby("animal", sort=False), strict=True):
        step = width[rows.index[rows["animal"] == animal][0]]
        own = own.set_axis((own["at"] // step).astype(int))[columns]
        own = own.reindex(range(own.index.max() + 1), fill_value=0)  # a gap stays blank
        at, values = (own.index + 0.5) * step, own.to_numpy().T
        how: dict[str, Any] = {"step": "mid", "lw": 0}
        axes.stackplot(at, values[phases:], colors=[*map(state_colour, states)], **how)
        axes.stackplot(at, 1.1 + 0 * at, *0.5 * values[:phases], colors=["none", *_GREYS], **how)
        axes.set_yticks([0.5, 1.35], ["states", "phases"])
        axes.set(xlim=(0, at[-1]), ylim=(0, 1.6), title=canvas.short(str(animal)))
    sheet.panels[-1].set_xlabel("days since the animal's first row" if dated else "row")
    sheet.handles = canvas.state_handles(len(states), fit.state_names)
    sheet.handles += [Patch(color=_GREYS[p], label=f"phase {p + 1}") for p in range(phases)]
    if len(sizes) > MOST_ANIMALS:
        sheet.notes = [f"These are the {MOST_ANIMALS} longest of {len(sizes):,} records."]
    return sheet

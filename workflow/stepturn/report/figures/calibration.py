"""Rank plots of a calibration."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stepturn.model.quantities import KEYS
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import ALARM, INK, PALE
from stepturn.report.drawing.sheet import Sheet

PANELS = 24  # in one figure


def _title(parameter: str, state: int, to_state: int, term: str) -> str:
    where = (
        []
        if pd.isna(state)
        else [f"state {state}" if pd.isna(to_state) else f"{state} to {to_state}"]
    )
    return "\n".join(
        [
            canvas.short(parameter, 22),
            ", ".join(where + ([] if pd.isna(term) else [canvas.short(term, 14)])),
        ]
    )


def pages(curves: pd.DataFrame) -> list[pd.DataFrame]:
    """Split the curves into as many as each figure holds."""
    number = curves.groupby(KEYS, dropna=False, sort=False).ngroup().to_numpy()
    return [page for _, page in curves.groupby(number // PANELS)]


def rank_plots(curves: pd.DataFrame, note: str) -> Sheet:
    """Draw how far the truth's ranks are from uniform, for each quantity."""
    groups = curves.groupby(KEYS, dropna=False, sort=False)
    sheet = Sheet(curves, groups.ngroups, 4, 1.0)
    for axes, (_, curve) in zip(sheet.panels, groups, strict=True):
        x = curve["expected"].to_numpy()
        observed, low, high = (curve[name].to_numpy() - x for name in ("observed", "low", "high"))
        axes.fill_between(x, low, high, color=PALE, lw=0)
        axes.plot(
            x, observed, color=ALARM if np.any((observed < low) | (observed > high)) else INK, lw=1
        )
        axes.set_title(_title(*curve[KEYS].iloc[0]), fontsize=9)
        axes.set(xlim=(0, 1), xticks=(0, 0.5, 1))
        axes.locator_params(axis="y", nbins=3)
    sheet.handles = [
        Line2D([], [], color=INK, lw=1, label="ranks of the truth"),
        Patch(color=PALE, label="95% band, for all ranks and quantities at once"),
    ]
    sheet.notes = [
        "Across: the truth's rank among the draws, from 0 to 1. Up: the share of data sets up to "
        "that rank, less the share expected. A hump is a bias, and a wave a wrong width.",
        note,
    ]
    return sheet

"""The fits of a dataset, side by side."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stepturn.diagnostics.compare.recommendation import STANDARD_ERRORS
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import ALARM, CHOSEN, MODEL, PALE
from stepturn.report.drawing.sheet import Sheet

MOST_FITS = 24  # as many as fit on a screen
_LOOKS = {
    "recommended": {"color": CHOSEN, "marker": "D"},
    "sound": {"color": MODEL, "marker": "o"},
    "flagged": {"color": ALARM, "marker": "x"},
}


def comparison(table: pd.DataFrame) -> Sheet | None:
    """Draw each fit's score and count of failed checks, from comparison.csv."""
    table = table[~table["failed"].astype(bool)]
    if len(table) < 2:
        return None
    rank = table.groupby("group").cumcount().where(~table["recommended"].astype(bool), -1)
    shown = table.loc[sorted(rank.sort_values(kind="stable").index[:MOST_FITS])]
    columns = ["fit", "group", "recommended", "flagged", "elpd_diff", "elpd_diff_se"]
    sheet = Sheet(shown[[*columns, "failed_checks"]], 2, 2, max(0.22 * len(shown), 0.8))
    (scores, checks), y = sheet.panels, np.arange(len(shown))
    kinds = np.select([shown["recommended"], shown["flagged"]], ["recommended", "flagged"], "sound")
    score, error, failed = shown[["elpd_diff", "elpd_diff_se", "failed_checks"]].to_numpy(float).T
    for kind in dict.fromkeys(kinds):
        chosen, look = kinds == kind, _LOOKS[kind]
        reach = STANDARD_ERRORS * error[chosen]
        scores.hlines(
            y[chosen], score[chosen] - reach, score[chosen] + reach, color=look["color"], lw=1.2
        )
        for axes, x in ((scores, score), (checks, failed)):
            axes.plot(
                x[chosen], y[chosen], look["marker"], color=look["color"], ms=5, clip_on=False
            )
        mark = Line2D([], [], ls="", color=look["color"], marker=look["marker"], label=kind)
        sheet.handles = [*sheet.handles, mark]
    between = np.flatnonzero(np.diff(pd.factorize(shown["group"])[0])) + 0.5
    for axes in sheet.panels:
        axes.set_yticks(y, [canvas.short(name, 28) for name in shown["fit"]])
        axes.set_ylim(len(shown) - 0.5, -0.5)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.grid(axis="y", color=PALE, lw=0.4)
        for at in between:
            axes.axhline(at, color=MODEL, lw=0.6)
    scores.set_xlabel("score, from the highest")
    checks.set(xlabel="failed checks", xlim=(0, 1.1 * max(failed.max(), 1)))
    sheet.notes = [f"Bars reach {STANDARD_ERRORS:g} standard errors of the difference."]
    sheet.notes += ["Fits across a line are of other streams, and cannot be compared."] * bool(
        len(between)
    )
    if len(shown) < len(table):
        sheet.notes.append(f"The best {len(shown)} of {len(table):,} fits are drawn.")
    return sheet

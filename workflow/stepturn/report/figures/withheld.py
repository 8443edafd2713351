"""Keep withheld estimates out of a fit's figures, and say so on them.

A flagged fit's figures stay whole and are stamped, since they show what went wrong.
"""

from dataclasses import replace

import pandas as pd

from stepturn.posterior.withheld import FLAGGED, PRIOR_ONLY, WITHHELD, reasons, with_reasons
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.words.withheld import withheld_sentences


def _reportable(table: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """What comes from the prior alone is drawn as extrapolated."""
    reason = with_reasons(table, summary)[WITHHELD]
    return table[reason.isna() | reason.isin([FLAGGED, PRIOR_ONLY])]


def without_withheld(fit: FigureInputs) -> FigureInputs:
    """Drop the effects and budgets that are withheld."""
    effects = _reportable(fit.effects, fit.summary)
    return replace(fit, effects=effects, budgets=_reportable(fit.budgets, fit.summary))


def stamp(sheet: Sheet, fit: FigureInputs, part: str) -> None:
    """Note on a figure that its fit is flagged, or which estimates it lacks."""
    if FLAGGED in reasons(fit.summary).values():
        sheet.notes.insert(0, "FLAGGED: for finding the fault, and not for publishing.")
        sheet.table = sheet.table.assign(**{WITHHELD: FLAGGED})
    elif part in ("overview", "states", "effects"):
        of_the_chain = fit.summary["parameter"].map(fit.model.owner).isna()
        drawn = fit.summary[of_the_chain == (part == "effects")]
        sheet.notes += withheld_sentences(fit.model, drawn)

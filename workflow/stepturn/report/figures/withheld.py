"""Say on a fit's figures which estimates are withheld.

A flagged fit's figures stay whole and are stamped, since they show what went wrong.
"""

from stepturn.posterior.withheld import FLAGGED, WITHHELD, reasons
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.words.withheld import withheld_sentences


def stamp(sheet: Sheet, fit: FigureInputs, part: str) -> None:
    """Note on a figure that its fit is flagged, or which estimates it lacks."""
    if FLAGGED in reasons(fit.summary).values():
        sheet.notes.insert(0, "FLAGGED: for finding the fault, and not for publishing.")
        sheet.table = sheet.table.assign(**{WITHHELD: FLAGGED})
    elif part in ("overview", "states", "effects", "chains"):
        of_the_chain = fit.summary["parameter"].map(fit.model.owner).isna()
        drawn = fit.summary[of_the_chain == (part == "effects")]
        sheet.notes += (sentences := withheld_sentences(fit.model, drawn))
        if sentences:  # the table may be saved without the picture
            sheet.table = sheet.table.assign(note=" ".join(sentences))

"""How the stated probabilities of behaviours compare with what was observed."""

from stepturn.behaviours.validation import OBSERVED, OURS, STATED
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import INK, MODEL, PALE
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.words.behaviours import BehaviourRecords


def reliability(behaviours: BehaviourRecords | None) -> Sheet | None:
    """Draw each behaviour's reliability diagram."""
    if behaviours is None:
        return None
    scores = behaviours.validation[behaviours.validation["method"] == OURS]
    stated, table = (scores[scores["measure"].str.startswith(k)] for k in (STATED, OBSERVED))
    table = table.assign(stated=stated["value"].to_numpy()).rename(columns={"value": "observed"})
    table = table[["behaviour", "stated", "observed", "q05", "q95"]].dropna(subset="stated")
    sheet = Sheet(table, len(behaviours.names), 4, 1.6)
    for axes, name in zip(sheet.panels, behaviours.names, strict=True):
        rows = table[table["behaviour"] == name]
        axes.plot([0, 1], [0, 1], color=PALE)
        axes.vlines(rows["stated"], rows["q05"], rows["q95"], color=MODEL, lw=1.1)
        axes.plot(rows["stated"], rows["observed"], "o-", color=INK, ms=3.5, lw=0.8)
        axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), title=canvas.short(name, 20))
        axes.set(xlabel="stated probability", ylabel="share observed")
    sheet.notes = [f"On hidden {behaviours.hidden}, with 90% intervals."]
    return sheet

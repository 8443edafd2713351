"""Tables that hold steps and angles already, as moveHMM and amt write them.

In both, a row's step starts at that row's time, and its angle is the turn there.
"""

import numpy as np
import pandas as pd

from stepturn.tracks.formats.table import Table, matching
from stepturn.tracks.formats.typed_numbers import Numbers
from stepturn.tracks.notes import Notes, counted

_ROUNDING = 0.01  # π saved to two decimals


def _possible(
    values: pd.Series, bad: pd.Series, column: str, reason: str, role: str, numbers: Numbers
) -> pd.Series:
    if bad.any():
        line = numbers.notes.columns(**{role: False})
        remedy = f"Empty such cells or, if these are not {role}s, set {line}."
        fault = f"{numbers.table.first(column, bad)}, {reason}"
        numbers.notes.set_aside_or_stop(fault, bad.index[bad], values.count(), remedy)
    return values.mask(bad)


def _doubt_turns(values: pd.Series, column: str, notes: Notes) -> None:
    """Tell turns that run from 0 to 2π from headings, each of which is like the last."""
    steady, alike = (abs(np.exp(1j * part.dropna()).mean()) for part in (values, values.diff()))
    is_other = values.max() <= np.pi + _ROUNDING or alike > steady + 3 / np.sqrt(values.count())
    is_chosen = notes.dataset.columns.angle or notes.earlier
    say = notes.obstruct if is_other and not is_chosen else notes.warn
    say(
        f"'{column}' is never negative, yet was taken for the turn from one step to the next.",
        "columns",
        notes.naming("If it is a compass heading or has lost its sign", angle=False),
        notes.naming("Otherwise", angle=column),
    )


def read_move(role: str, column: str, numbers: Numbers) -> pd.Series:
    """Return a column of steps, or of angles in (−π, π]."""
    table, notes = numbers.table, numbers.notes
    values = numbers.strict(column, "Steps and angles", f"columns: {{{role}: COLUMN}}")
    if role == "step":
        return _possible(values, values < 0, column, "but a step cannot be negative", role, numbers)
    reason = "which is no angle in radians or degrees"
    values = _possible(values, values.abs() > 360, column, reason, role, numbers)
    size = values.abs()
    if (beyond := size > 2 * np.pi + _ROUNDING).any():
        say = notes.mend if beyond.sum() > 0.2 * size.count() else notes.obstruct
        say(
            f"{table.first(column, beyond)}, so the angles were taken for degrees. If they are "
            f"radians, correct such cells ({beyond.sum():,} in all).",
            "columns",
            notes.naming("If they are no turning angles", angle=False),
        )
        values = np.radians(values)
    if values.count() > 20 and values.min() >= 0:
        _doubt_turns(values, column, notes)
    outside = (values > np.pi) | (values <= -np.pi)
    return values.mask(outside, np.pi - (np.pi - values) % (2 * np.pi))


def random_steps(table: Table) -> list[int]:
    """Return the rows that amt adds for step-selection models, which the animal did not take."""
    if not (column := table.named("case_")):
        return []
    return list(table.cells.index[matching(table.cells[column], "false|f|0")])


def at_one_interval(rows: pd.DataFrame, interval: float, notes: Notes) -> pd.DataFrame:
    """Empty each step that may span another length of time, and the angles beside it.

    `rows` is sorted and not yet thinned. Without its `duration`, a step lasts until the next row.
    """
    same = rows["animal"] == rows["animal"].shift(-1)
    gap = rows["clock"].diff().shift(-1).where(same)
    duration = rows["duration"].fillna(gap)
    off = (duration / interval - 1).abs() > notes.dataset.tolerance + 1e-6
    joined = (gap - duration).abs() <= 1e-3 * interval
    after_off = (off & joined).shift(fill_value=False)
    lost, total = int((off & rows["step"].notna()).sum()), int(rows["step"].count())
    if lost:
        say = notes.obstruct if lost > total / 2 else notes.mend
        say(
            f"{counted(lost, 'step')} of the file's {total:,} may not span one interval. They are "
            "left out, with the angles beside them. Steps that are given cannot be thinned or "
            f"joined: for another {notes.setting('interval')}, give the positions."
        )
    return rows.assign(step=rows["step"].mask(off), angle=rows["angle"].mask(off | after_off))


def doubt_unused_steps(
    given: pd.Series, measured: np.ndarray, columns: dict[str, str], notes: Notes
) -> None:
    """Warn of steps that differ from the positions' by more than their unit."""
    comparable = (given > 0) & (measured > 0)
    ratio = np.log(given[comparable] / measured[comparable.to_numpy()])
    if differing := int(((ratio - ratio.median()).abs() > 0.1).sum()):
        notes.warn(
            f"Steps were measured between the positions, and {differing:,} differ from "
            f"'{columns['step']}' by more than its unit. Rows may have been removed, or the "
            "coordinates misjudged.",
            "columns",
            notes.naming("To use the file's own", **columns),
        )

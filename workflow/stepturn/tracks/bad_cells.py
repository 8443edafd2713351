"""A few bad rows are set aside. Many mean that the file is misunderstood, and stop it."""

from collections.abc import Sequence

from stepturn.errors import InputError
from stepturn.tracks.notes import Notes, counted

_MOST_ROWS, _MOST_SHARE = 3, 0.05  # slips of the hand or the tag stay under one of these


def are_few(bad: int, among: int) -> bool:
    """Say whether so many bad rows can be slips."""
    return bad <= max(min(_MOST_ROWS, (among - 1) // 2), _MOST_SHARE * among, among > 1)


def set_aside_or_stop(
    fault: str, rows: Sequence[int], among: int, remedy: str, notes: Notes, unit: str = "row"
) -> None:
    """Note the bad `rows` if they are few, and otherwise stop. `fault` describes the first."""
    count = counted(len(rows), "such row")
    if not are_few(len(rows), among):
        others = " and ".join(f"in {unit} {row}" for row in rows[1:3])
        raise InputError(f"{fault} ({count}{others and ', such as '}{others}). {remedy}")
    notes.mend(f"{fault} ({count}). That is set aside.")

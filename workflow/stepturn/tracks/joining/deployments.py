"""The dates between which each animal wore its tag, from a table of animals."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.arrays import Mask
from stepturn.errors import InputError
from stepturn.tracks.cleaning.chosen_rows import REST_OF_THE_DAY
from stepturn.tracks.columns.interpret import interpret
from stepturn.tracks.columns.times import MIDNIGHT, UTC_TIME
from stepturn.tracks.formats.column_names import key
from stepturn.tracks.formats.table import Table, as_text
from stepturn.tracks.notes import Notes

_EVENTS = {
    "on": "deploy(ment|ed)?(on|start)?|(tag|collar)on|release",
    "off": "deploy(ment)?(off|end)|(tag|collar)off|retrieval|retrieved|(animal)?(mortality|death)",
}
_DATE = r"\d[-/. ]\w+[-/., ]+\d|^[A-Za-z]{3}.*\d{4}|^\d{5}"  # or a spreadsheet's day, or digits
_HAS_TIME = r":|^\d{9,}$|^\d+\.\d+$"  # or Unix time, or a spreadsheet's fraction of a day
_OF_MOVEBANK = r"deploy(on|off)(date|timestamp)|animal(mortality|death)date"


def outside(periods: pd.DataFrame, rows: pd.DataFrame) -> Mask:
    """Mark the rows of the table's animals that lie in none of their deployments."""
    marked = np.array(rows["animal"].isin(periods["animal"]))
    places = rows.groupby("animal", sort=False).indices
    for animal, on, off in periods.itertuples(index=False):
        if (at := places.get(animal)) is not None:
            time = rows["time"].iloc[at]
            marked[at] &= ((time < on) | (time > off)).to_numpy()
    return marked


def _date_columns(names: Iterable[str]) -> list[tuple[str, list[str]]]:
    """Find each event's side, `on` or `off`, and its date's column with that of its time of day."""
    named = {re.sub("utc$|gmt$", "", key(name)): name for name in names}
    events = []
    for side, pattern in _EVENTS.items():
        for spelling, name in named.items():
            if match := re.fullmatch(f"({pattern})(date|datetime|timestamp|time)", spelling):
                event, is_time = match[1], spelling == f"{match[1]}time"
                if is_time and f"{event}date" in named:
                    continue
                clock = named.get(f"{event}time") if spelling == f"{event}date" else None
                events.append((side, [name, clock] if clock else [name]))
            elif re.fullmatch(f"date(of)?({pattern})", spelling):
                events.append((side, [name]))
    return events


def _read(source: str, cells: pd.DataFrame, side: str, notes: Notes) -> tuple[pd.Series, bool]:
    """Read an event's date, with its time of day if `cells` has two columns. Also gives whether
    their zone is known. A day without a time lies wholly within the deployment."""
    text = cells.apply(as_text)
    text = text.where(text.apply(lambda column: column.str.contains(r"\d")), "")  # or "ongoing"
    date, *clock = text
    is_of_movebank = bool(re.fullmatch(_OF_MOVEBANK, key(date))) and not clock
    whole_day = text[clock[0]] == "" if clock else ~text[date].str.contains(_HAS_TIME)
    if clock:
        text[clock[0]] = text[clock[0]].mask(whole_day, "00:00")
    elif not is_of_movebank and text[date][text[date] != ""].str.contains(MIDNIGHT).all():
        whole_day[:] = True
    columns = notes.dataset.columns.model_copy(update={"animal": False, "time": list(text)})
    settings = {"columns": columns} | ({"timezone": "UTC"} if is_of_movebank else {})
    reading = replace(notes, dataset=notes.dataset.model_copy(update=settings))
    seen = interpret(Table(source, text, {name: name for name in text}, source), reading)
    times = seen.rows["time"].mask(whole_day & (side == "off"), seen.rows["time"] + REST_OF_THE_DAY)
    return times, seen.zone_known or is_of_movebank or bool(whole_day[times.notna()].all())


def read_deployments(
    source: str, animal: pd.Series, cells: pd.DataFrame, notes: Notes
) -> pd.DataFrame | None:
    """Return each row's `animal`, latest start `on` and earliest end `off`, if any is given."""
    never = pd.Series(pd.NaT, cells.index, UTC_TIME)
    times, zone_known = {"on": [never], "off": [never]}, True
    for side, columns in _date_columns(cells):
        if as_text(cells[columns[0]]).str.contains(_DATE).any():
            time, known = _read(source, cells[columns], side, notes)
            times[side].append(time)
            zone_known &= known
    on, off = (pd.concat(times[side], axis=1) for side in ("on", "off"))
    periods = pd.DataFrame({"animal": animal, "on": on.max(axis=1), "off": off.min(axis=1)})
    if periods[["on", "off"]].isna().all(axis=None):
        return None
    for name in periods["animal"][periods["off"] < periods["on"]]:
        raise InputError(
            f"In {source}, the deployment of '{name}' ends before it begins. Correct its dates, or "
            f"say how they are written with {notes.setting('date_order: dmy', 'date_order: mdy')}."
        )
    if not (zone_known or notes.dataset.timezone):
        notes.warn(
            f"The deployment times of {source} state no zone, and were taken as UTC. Say which "
            f"with {notes.setting('timezone: UTC', 'timezone: Europe/Rome')}."
        )
    return periods

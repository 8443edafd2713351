"""From a dataset's files to its fixes, with a record of all that was understood or set aside."""

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepturn.clock import FROM_TIMES
from stepturn.config.dataset import KNOWN_STATE, Dataset
from stepturn.errors import InputError, suggest
from stepturn.findings import Finding
from stepturn.tracks import limits
from stepturn.tracks.cleaning import unusable_rows
from stepturn.tracks.cleaning_order import sift
from stepturn.tracks.columns.combine import observe
from stepturn.tracks.columns.interpret import STRAYS, Observations, blank_rows
from stepturn.tracks.columns.times import UTC_TIME, is_local
from stepturn.tracks.coordinates import PLANAR, in_degrees, locate
from stepturn.tracks.features.calendar import choose_clock, withheld_columns
from stepturn.tracks.features.interpolation import fillable
from stepturn.tracks.features.places import check_places, place_columns
from stepturn.tracks.features.rasters import sample_rasters
from stepturn.tracks.features.table import completed, features
from stepturn.tracks.formats.table import TEXT, as_text
from stepturn.tracks.joining.attach import joined_columns
from stepturn.tracks.joining.tables import read_partner
from stepturn.tracks.notes import Notes, counted
from stepturn.tracks.record import IngestRecord, JoinedTable
from stepturn.tracks.source_files import further_files, source_files


@dataclass(frozen=True)
class Ingested:
    """`fixes` has `animal`, `track`, `row`, `time`, `x`, `y`, the source's other columns, and the
    row's place in its track under the name `record.slot_column`.

    A row without a position counts as set aside, yet stays in `fixes` where it holds a place in a
    track, so that its other values are not lost. `record.placeholders` counts those.
    """

    fixes: pd.DataFrame
    record: IngestRecord
    joined: pd.DataFrame | None = None  # the columns of `join`, for each row of the features

    def features(self) -> pd.DataFrame:
        return completed(features(self.fixes, self.record), self.fixes, self.joined, self.record)


def ingest(dataset: Dataset, name: str = "NAME", earlier: bool = False) -> Ingested:
    """Read a dataset's files. `name` is the dataset's, for the config lines in messages, and
    `earlier` is as in `Notes`."""
    notes = Notes(dataset, name, earlier=earlier)
    seen, files = observe(notes)
    notes.zone_known = seen.zone_known
    rows, crs = _sorted_rows(seen, notes), None
    if rows["x"].notna().any():
        names = seen.columns["x"], seen.columns["y"]
        if dataset.coordinate_unit:
            _require_no_degrees(seen, notes)
            rows[["x", "y"]] *= 1000 if dataset.coordinate_unit == "km" else 1
        found = locate(rows, seen.axes, seen.crs, seen.exported, names, notes)
        crs = found.crs
        rows.loc[found.impossible, "garbled"] = True
        rows.loc[found.coded | rows["garbled"], ["x", "y"]] = np.nan
        if found.swapped:  # nothing is fitted, but the rest can still be inspected
            rows = rows.rename(columns={"x": "y", "y": "x"})
    return _finish(replace(seen, crs=crs), rows, files, notes)


def _require_no_degrees(seen: Observations, notes: Notes) -> None:
    crs = notes.dataset.crs
    if seen.crs and not crs:
        raise InputError(
            f"The file states its coordinate system, so {notes.setting('coordinate_unit')} does "
            "not apply. Remove it."
        )
    if in_degrees(crs) if crs else seen.axes == "degrees":
        raise InputError(
            f"The positions are in degrees, so {notes.setting('coordinate_unit')} does not apply. "
            "Remove it."
        )


def ingest_table(table: pd.DataFrame, dataset: Dataset, name: str = "NAME") -> Ingested:
    """Take a simulated table, in which only `animal`, `time` and the pair `x`, `y` have a role."""
    table = table.reset_index(drop=True)
    rows = blank_rows("the simulation", table.index)
    rows["animal"] = as_text(table["animal"])
    dated = "time" in table and bool(table["time"].notna().any())
    if dated:
        rows["time"] = pd.to_datetime(table["time"], utc=True).astype(UTC_TIME)
    position = ["x", "y"] if "x" in table and "y" in table else []
    if position:
        rows[position] = table[position].astype(float).where(table[position].notna().all(axis=1))
    other = table.drop(columns=["animal", "time", *position], errors="ignore")
    for column in other:
        numeric = pd.api.types.is_numeric_dtype(other[column])
        other[column] = other[column].astype(float if numeric else TEXT)
    used = ["animal", *(["time"] if dated else []), *position]
    columns: dict[str, str | None] = dict.fromkeys(["animal", "time", "x", "y"])
    columns.update(zip(used, used, strict=True))
    seen, notes = Observations(rows, other, columns, "planar", dated), Notes(dataset, name)
    seen = replace(seen, crs=PLANAR if position else None)
    return _finish(seen, _sorted_rows(seen, notes), [], notes)


def _sorted_rows(seen: Observations, notes: Notes) -> pd.DataFrame:
    rows = seen.rows
    seconds = (rows["time"] - rows["time"].min()).dt.total_seconds()
    # Without times, a row of no known animal may be a lost fix, and files need not follow on.
    nameless = (rows["animal"] == "") & ~rows["empty"]
    joined = rows["stray"] == STRAYS.index("repeated header") + 1
    rows = rows.assign(
        clock=seconds if seen.dated else rows["count"],
        run=(nameless | joined | rows["burst"] | (rows["row"] == 1)).cumsum(),
    )
    if not (seen.dated or seen.counted):
        unusable_rows.doubt_file_order(rows, notes)
    return unusable_rows.in_order(rows)


def _finish(seen: Observations, rows: pd.DataFrame, files: list[str], notes: Notes) -> Ingested:
    """`seen.crs` is by now the system in use."""
    crs, positions = seen.crs, seen.crs is not None
    measured = positions and not seen.steps_given
    sieve = unusable_rows.Sieve(rows)
    partners = [read_partner(join, n, notes) for n, join in enumerate(notes.dataset.join)]
    sifted = sift(sieve, seen, crs, partners, notes)
    kept, placeholders, estimation = sieve.rows, sifted.placeholders, sifted.estimation
    unusable_rows.doubt_what_is_left(sieve, seen.columns["animal"], notes)
    fixes, renamed, slot = _table(kept, seen, crs, len(files) > 1, notes)
    unknown = (crs == PLANAR and not notes.dataset.coordinate_unit) or seen.steps_given
    unit = notes.dataset.unit or (None if unknown else "m")
    tracks = int(kept["track"].nunique())
    inserted = int(kept.groupby("track")["slot"].max().sum()) + tracks - len(kept)
    if estimation:
        inserted = max(estimation.steps + tracks - len(kept), 0)
        estimation = estimation.model_copy(update={"error_columns": _add_errors(fixes, kept)})
    if inserted > limits.INSERTED_ROWS:
        notes.obstruct(
            f"The gaps would take {inserted:,} empty rows, and the limit is "
            f"{limits.INSERTED_ROWS:,}. Choose a longer {notes.setting('interval')}, or a smaller "
            "`max_missing`."
        )
    in_utc = bool(sifted.choice and sifted.choice.argos) and not is_local(
        seen.columns["time"] or ""
    )
    zone_known = seen.zone_known or in_utc or bool(notes.dataset.timezone)
    withheld = [] if zone_known else withheld_columns(fixes, crs, seen.columns["time"], notes)
    fields = {
        "files": files,
        "format": ", ".join(notes.formats) or None,
        "rows": len(rows),
        "fixes": len(kept) - placeholders,
        "set_aside": sieve.set_aside,
        "placeholders": placeholders,
        "inserted": 0 if estimation else inserted,
        "interpolated": 0 if estimation else _interpolated(kept, measured, notes),
        "filled": notes.filled,
        "cut": notes.cut,
        "max_missing": notes.dataset.max_missing,
        "animals": int(kept["animal"].nunique()),
        "unused_animals": notes.unused,
        "tracks": tracks,
        "interval_seconds": sifted.interval,
        "positions": positions,
        "positions_taken_as": sifted.choice and ("estimated" if estimation else "exact"),
        "positions_reason": sifted.choice and sifted.choice.reason,
        "estimation": estimation,
        "steps_given": seen.steps_given,
        "geographic": crs is not None and in_degrees(crs),
        "crs": crs,
        "unit": unit if positions or seen.steps_given else None,
        "start": _moment(kept["time"].min()),
        "end": _moment(kept["time"].max()),
        "clock": choose_clock(fixes, crs, zone_known, withheld, notes) if tracks else None,
        "withheld_columns": withheld,
        "columns": seen.columns | _known_column(fixes, notes),
        "renamed": renamed,
        "slot_column": slot,
        "settings": notes.dataset.model_dump(
            mode="json", exclude={"path", "simulate"}, exclude_defaults=True
        ),
    }
    record = IngestRecord.model_validate(fields)
    joined, joins = None, list[JoinedTable]()
    if partners and not notes.refusals:
        joined, joins = joined_columns(partners, features(fixes, record), record, notes)
    own = {*fixes, *(() if joined is None else joined)}
    own_columns = [name for name in FROM_TIMES if name in own]  # and so not derived
    if not (partners and notes.refusals):
        tables = [fixes] if joined is None else [fixes, joined]
        _require_numbers(tables, notes)
        check_places(tables, record, notes)
    findings = _without_folders(notes.findings, notes.dataset) if files else notes.findings
    warnings = [finding.in_words(notes.name) for finding in findings]
    rest = {"joins": joins, "own_columns": own_columns, "findings": findings, "warnings": warnings}
    return Ingested(fixes, record.model_copy(update=rest), joined)


def _without_folders(findings: list[Finding], dataset: Dataset) -> list[Finding]:
    """Warnings go into the report, and a folder's name may hold the user's or the site's."""
    paths = [*source_files(dataset), *further_files(dataset)]
    counts = Counter(path.name for path in paths)
    names = {
        str(path): path.name if counts[path.name] == 1 else f"{path.name} (file {number})"
        for number, path in enumerate(paths, start=1)
    }
    pattern = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))
    return [
        finding.model_copy(
            update={"text": pattern.sub(lambda match: names[match[0]], finding.text)}
        )
        for finding in findings
    ]


def _add_errors(fixes: pd.DataFrame, kept: pd.DataFrame) -> dict[str, str]:
    """Gives the names of the new columns."""
    names = {
        part: _unused(f"error_{part}", fixes) for part in ("kind", "major", "minor", "bearing")
    }
    for part, name in names.items():
        fixes[name] = kept[f"error_{part}"].array
    return names


def _require_numbers(tables: list[pd.DataFrame], notes: Notes) -> None:
    numbers = ["step", *(name for own in tables for name in own if own[name].dtype == float)]
    for name in sorted(notes.dataset.zero_below.keys() - set(numbers)):
        raise InputError(
            f"There is no column of numbers '{name}' for {notes.setting('zero_below')}. "
            + suggest(name, numbers)
        )


def _known_column(fixes: pd.DataFrame, notes: Notes) -> dict[str, str]:
    source = notes.dataset.columns.known_state or KNOWN_STATE
    return {KNOWN_STATE: source} if KNOWN_STATE in fixes else {}


def _interpolated(kept: pd.DataFrame, possible: bool, notes: Notes) -> int:
    if not notes.dataset.interpolate:
        return 0
    if not possible:
        raise InputError(
            f"{notes.setting('interpolate')} needs steps that are measured between positions, and "
            "these are not. Remove it."
        )
    track, slot, located = (part.to_numpy() for part in (kept["track"], kept["slot"], kept["x"]))
    count = int(fillable(track, slot, ~np.isnan(located), notes.dataset.max_missing).sum())
    if count:
        notes.warn(
            f"Interpolation made up {counted(count, 'position')}. The steps across a gap are equal "
            "and too short, which makes states look more persistent. Compare with a fit without "
            f"{notes.setting('interpolate')}."
        )
    return count


def _table(
    kept: pd.DataFrame, seen: Observations, crs: str | None, several_files: bool, notes: Notes
) -> tuple[pd.DataFrame, dict[str, str], str]:
    """The fixes, the new names of columns that had one of ours, and the name of the slot."""
    other, positions = seen.other, crs is not None
    ours = ["animal", "track", "row", "time", "x", "y"]
    taken = [*ours, "step", "angle", *(["interpolated"] if notes.dataset.interpolate else [])]
    taken += ["hour"] if notes.dataset.clock else []
    taken += ["position_sd"] if "error_kind" in kept else []
    taken += place_columns(notes.dataset.places)
    ours += ["step", "angle"] if seen.steps_given else []
    if clash := sorted(notes.dataset.rasters.keys() & {*taken, *other}):
        raise InputError(
            f"There is a column '{clash[0]}' already. Choose another name in "
            f"{notes.setting('rasters')}."
        )
    fixes = {name: kept[name] for name in ours}
    renamed, known = {}, notes.dataset.columns.known_state
    if known and known not in other:
        raise InputError(
            f"There is no column '{known}' for {notes.setting('columns: {known_state: COLUMN}')}. "
            + suggest(known, map(str, other))
        )
    if known not in (None, KNOWN_STATE):
        taken.append(KNOWN_STATE)
    for column, values in other.loc[kept.index].items():
        name = str(column)
        is_stream = name in ("x", "y") and not positions
        if name in taken and not is_stream:
            renamed[name] = _unused(f"source_{name}", other)
            notes.warn(
                f"The results have a column '{name}' of their own, so the source's is called "
                f"'{renamed[name]}'."
            )
        if name == "true_state" and _holds_states(values):
            values = values.astype("Int64")
        fixes[renamed.get(name, name)] = values
    if known:
        fixes[KNOWN_STATE] = other.loc[kept.index, known]
    fixes |= sample_rasters(kept, crs, notes)
    if several_files:
        fixes[_unused("file", fixes)] = kept["file"]
    slot = _unused("slot", fixes)
    fixes[slot] = kept["slot"]
    return pd.DataFrame(fixes).astype({"animal": TEXT}).reset_index(drop=True), renamed, slot


def _holds_states(values: pd.Series) -> bool:
    known = values.dropna()
    return values.dtype == float and bool(((known.abs() < 1e9) & (known == known.round())).all())


def _unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _moment(time: pd.Timestamp) -> str | None:
    return None if pd.isna(time) else str(time.isoformat())

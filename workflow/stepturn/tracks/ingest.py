"""From a dataset's files to its fixes, with a record of all that was understood or set aside."""

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepturn.clock import FROM_TIMES
from stepturn.config.dataset import KNOWN_STATE, TRIP, Dataset
from stepturn.errors import InputError, suggest
from stepturn.findings import Finding, in_dataset
from stepturn.tracks import limits
from stepturn.tracks.cleaning import unusable_rows
from stepturn.tracks.cleaning_order import sift
from stepturn.tracks.columns.interpret import STRAYS, Observations, blank_rows, observe
from stepturn.tracks.columns.times import UTC_TIME, is_local
from stepturn.tracks.coordinates import PLANAR, in_degrees, locate
from stepturn.tracks.features.behaviour import with_behaviour
from stepturn.tracks.features.calendar import choose_clock, withheld_columns
from stepturn.tracks.features.flows import check_flows, flow_columns
from stepturn.tracks.features.places import check_places, place_columns
from stepturn.tracks.features.rasters import sample_rasters
from stepturn.tracks.features.table import LEADING, completed, features, fillable
from stepturn.tracks.formats.table import TEXT, as_text
from stepturn.tracks.joining.attach import joined_columns
from stepturn.tracks.joining.tables import Partner, read_partner
from stepturn.tracks.notes import Notes, counted
from stepturn.tracks.record import IngestRecord, JoinedTable
from stepturn.tracks.sieve import Sieve
from stepturn.tracks.source_files import all_files, natural_key


@dataclass(frozen=True)
class Ingested:
    """A dataset as it was read and cleaned.

    `fixes` has `animal`, `track`, `row`, `time`, `x`, `y`, the source's other columns, and the
    record's `slot_column`. A row without a position counts as set aside, yet stays in `fixes` where
    it holds a place in a track, so that its other values are not lost.
    """

    fixes: pd.DataFrame
    record: IngestRecord
    joined: pd.DataFrame | None = None  # the columns of `join`, for each row of the features
    trips: pd.DataFrame | None = None  # trips.csv

    def features(self) -> pd.DataFrame:
        """Return the table of features.parquet, with any estimated positions on straight lines."""
        return completed(features(self.fixes, self.record), self.fixes, self.joined, self.record)


def ingest(dataset: Dataset, name: str = "NAME", earlier: bool = False) -> Ingested:
    """Read and clean the files of the dataset with this name. `earlier` is as in `Notes`."""
    notes = Notes(dataset, name, earlier=earlier)
    try:
        return _read(notes)
    except MemoryError:
        raise InputError(f"The data do not fit in this machine's memory. {limits.SPLIT}") from None


def _read(notes: Notes) -> Ingested:
    dataset, (seen, files) = notes.dataset, observe(notes)
    notes.zone_known = seen.zone_known
    rows, crs = _sorted_rows(seen, notes), None
    if rows["x"].notna().any():
        if dataset.coordinate_unit:
            _require_no_degrees(seen, notes)
            rows[["x", "y"]] *= 1000 if dataset.coordinate_unit == "km" else 1
        names = seen.columns["x"], seen.columns["y"]
        crs = locate(rows, seen.axes, seen.crs, seen.exported, names, notes)
    return _finish(Sieve(rows, replace(seen, crs=crs), notes), files)


def _require_no_degrees(seen: Observations, notes: Notes) -> None:
    crs = notes.dataset.crs
    rest = f"so {notes.setting('coordinate_unit')} does not apply. Remove it."
    if seen.crs and not crs:
        raise InputError(f"The file states its coordinate system, {rest}")
    if in_degrees(crs) if crs else seen.axes == "degrees":
        raise InputError(f"The positions are in degrees, {rest}")


def ingest_table(table: pd.DataFrame, dataset: Dataset, name: str = "NAME") -> Ingested:
    """Take a simulated table, in which only `animal`, `time` and the pair `x`, `y` have a role."""
    table = table.reset_index(drop=True)
    rows = blank_rows("the simulation", table.index).assign(animal=as_text(table["animal"]))
    dated = "time" in table and bool(table["time"].notna().any())
    if dated:
        rows["time"] = pd.to_datetime(table["time"], utc=True).astype(UTC_TIME)
    position = ["x", "y"] if "x" in table and "y" in table else []
    if position:
        rows[position] = table[position].astype(float).where(table[position].notna().all(axis=1))
    other = table.drop(columns=["animal", "time", *position], errors="ignore")
    is_number = pd.api.types.is_numeric_dtype
    other = other.astype({name: float if is_number(other[name]) else TEXT for name in other})
    used = ["animal", *["time"] * dated, *position]
    columns = dict.fromkeys(["animal", "time", "x", "y"]) | {role: role for role in used}
    crs = PLANAR
    if dataset.simulate and (origin := dataset.simulate.origin):
        crs = "+proj=aeqd +lon_0={} +lat_0={} +datum=WGS84".format(*origin)
        dataset = dataset.model_copy(update={"clock": dataset.clock or "UTC"})  # as was simulated
    seen = Observations(rows, other, columns, "planar", dated, crs=crs if position else None)
    notes = Notes(dataset, name)
    return _finish(Sieve(_sorted_rows(seen, notes), seen, notes), [])


def _sorted_rows(seen: Observations, notes: Notes) -> pd.DataFrame:
    """Add `clock` and `run`, and sort by animal and then by time. Ties keep the file's order."""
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
    codes, animals = pd.factorize(rows["animal"])
    rank = np.argsort(sorted(range(len(animals)), key=lambda code: natural_key(animals[code])))
    return rows.iloc[np.lexsort((rows["clock"].fillna(np.inf), rank[codes]))]


def _finish(sieve: Sieve, files: list[str]) -> Ingested:
    notes, dataset = sieve.notes, sieve.dataset
    partners = [read_partner(join, number, notes) for number, join in enumerate(dataset.join)]
    fixes, record = _cleaned(sieve, partners, files)
    joined, joins = None, list[JoinedTable]()
    if partners and not notes.refusals:
        joined, joins = joined_columns(partners, features(fixes, record), record, notes)
    if not notes.refusals:
        fixes, joined, record = with_behaviour(fixes, joined, record, notes)
    columns = dict(fixes.items()) | ({} if joined is None else dict(joined.items()))
    if not (partners and notes.refusals):
        numbers = {str(name): values for name, values in columns.items() if values.dtype == float}
        for name in sorted(dataset.zero_below.keys() - {"step", *numbers}):
            raise InputError(
                f"There is no column of numbers '{name}' for {notes.setting('zero_below')}. "
                + suggest(name, ["step", *numbers])
            )
        check_places(numbers, record, notes)
        check_flows(numbers, record, notes)
    findings = _without_folders(notes.findings, dataset) if files else notes.findings
    rest = {
        "joins": joins,
        "own_columns": [name for name in FROM_TIMES if name in columns],
        "findings": findings,
        "warnings": [finding.in_words(notes.name) for finding in findings],
    }
    return Ingested(fixes, record.model_copy(update=rest), joined, sieve.trips)


def _cleaned(
    sieve: Sieve, partners: list[Partner], files: list[str]
) -> tuple[pd.DataFrame, IngestRecord]:
    """Return the fixes, and their record but for the joins and the findings."""
    seen, notes, dataset = sieve.seen, sieve.notes, sieve.dataset
    interval, choice, estimation = sift(sieve, partners)
    unusable_rows.doubt_what_is_left(sieve)
    fixes, renamed = _table(sieve)
    kept = sieve.rows.reset_index(drop=True)
    if len(files) > 1:
        _add(fixes, "file", kept)
    slot_column = _add(fixes, "slot", kept)
    tracks = int(kept["track"].nunique())
    steps = estimation.steps if estimation else int(kept.groupby("track")["slot"].max().sum())
    if (inserted := steps + tracks - len(kept)) > limits.INSERTED_ROWS:
        notes.obstruct(
            f"The gaps would take {inserted:,} empty rows, and the limit is "
            f"{limits.INSERTED_ROWS:,}. Choose a longer {notes.setting('interval')}, or a smaller "
            "`max_missing`."
        )
    if estimation:
        parts = ("kind", "major", "minor", "bearing")
        names = {part: _add(fixes, f"error_{part}", kept) for part in parts}
        estimation = estimation.model_copy(update={"error_columns": names})
    in_utc = bool(choice and choice.argos) and not is_local(seen.columns["time"] or "")
    zone_known = seen.zone_known or in_utc or bool(dataset.timezone)
    withheld = [] if zone_known else withheld_columns(fixes, seen.crs, seen.columns["time"], notes)
    in_metres = sieve.measured and (seen.crs != PLANAR or dataset.coordinate_unit)
    known = {KNOWN_STATE: dataset.columns.known_state or KNOWN_STATE}
    return fixes, IngestRecord(
        files=files,
        format=", ".join(notes.formats) or None,
        rows=len(seen.rows),
        fixes=int(sieve.is_fix.sum()),
        set_aside=sieve.set_aside,
        placeholders=int((~sieve.is_fix).sum()),
        inserted=0 if estimation else inserted,
        interpolated=_interpolated(sieve) if dataset.interpolate and not estimation else 0,
        filled=sieve.filled,
        cut=sieve.cut,
        first_fixes=sieve.first_fixes,
        max_missing=dataset.max_missing,
        animals=kept["animal"].nunique(),
        unused_animals=sieve.unused_animals,
        tracks=tracks,
        interval_seconds=interval,
        positions=seen.crs is not None,
        positions_taken_as=choice and ("estimated" if estimation else "exact"),
        positions_reason=choice and choice.reason,
        estimation=estimation,
        steps_given=seen.steps_given,
        geographic=in_degrees(sieve.crs),
        crs=seen.crs,
        unit=dataset.unit or ("m" if in_metres else None) if seen.crs or seen.steps_given else None,
        start=_moment(kept["time"].min()),
        end=_moment(kept["time"].max()),
        clock=choose_clock(fixes, seen.crs, zone_known, withheld, notes) if tracks else None,
        withheld_columns=withheld,
        columns=seen.columns | (known if KNOWN_STATE in fixes else {}),
        renamed=renamed,
        slot_column=slot_column,
        settings=dataset.model_dump(
            mode="json", exclude={"path", "simulate", "by"}, exclude_defaults=True
        ),
    )


def _without_folders(findings: list[Finding], dataset: Dataset) -> list[Finding]:
    """Name files without their folders, which may tell the user or the site in the report."""
    paths = all_files(dataset)
    counts = Counter(path.name for path in paths)
    names = {
        str(path): path.name if counts[path.name] == 1 else f"{path.name} (file {number})"
        for number, path in enumerate(paths, start=1)
    }
    pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return [
        finding.model_copy(update={"text": re.sub(pattern, lambda m: names[m[0]], finding.text)})
        for finding in findings
    ]


def _interpolated(sieve: Sieve) -> int:
    if not sieve.measured:
        raise InputError(
            f"{sieve.notes.setting('interpolate')} needs steps that are measured between "
            "positions, and these are not. Remove it."
        )
    track, slot = sieve.located[["track", "slot"]].to_numpy().T
    if count := int(fillable(track, slot, sieve.dataset.max_missing).sum()):
        sieve.notes.mend(
            f"Interpolation made up {counted(count, 'position')}. The steps across a gap are equal "
            "and too short, which makes states look more persistent.",
            "interpolated",
            in_dataset("To compare with a fit without them", interpolate=None),
        )
    return count


def _table(sieve: Sieve) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the fixes with the source's columns, and the new names of those that had ours."""
    kept, seen, dataset, notes = sieve.rows, sieve.seen, sieve.dataset, sieve.notes
    other, known = seen.other.loc[kept.index], dataset.columns.known_state
    made = {
        "interpolated": dataset.interpolate,
        "hour": dataset.clock,
        TRIP: dataset.trips,
        "position_sd": "error_kind" in kept,
        KNOWN_STATE: known not in (None, KNOWN_STATE),
    }
    taken = {*LEADING, *place_columns(dataset.places), *(name for name in made if made[name])}
    taken |= set(flow_columns(dataset.flows))
    for name in sorted(dataset.rasters.keys() & {*taken, *other}):
        raise InputError(
            f"There is a column '{name}' already. Choose another in {notes.setting('rasters')}."
        )
    if known and known not in other:
        raise InputError(
            f"There is no column '{known}' for {notes.columns(known_state='COLUMN')}. "
            + suggest(known, map(str, other))
        )
    if not seen.crs:  # a lone x or y is a stream
        taken -= {"x", "y"}
    renamed = {name: _unused(f"source_{name}", other) for name in other if name in taken}
    for name, new in renamed.items():
        text = f"The results have a column '{name}' of their own"
        notes.warn(f"{text}, so the source's is called '{new}'.")
    fixes = {
        name: kept[name] for name in LEADING if seen.steps_given or name not in ("step", "angle")
    }
    fixes |= {renamed.get(name, name): other[name] for name in other}
    if "true_state" in other and _holds_states(other["true_state"]):
        fixes["true_state"] = other["true_state"].astype("Int64")
    if known:
        fixes[KNOWN_STATE] = other[known]
    if sieve.trips is not None:
        fixes[TRIP] = kept[TRIP]
    fixes |= sample_rasters(kept, seen.crs, notes)
    return pd.DataFrame(fixes).astype({"animal": TEXT}).reset_index(drop=True).copy(), renamed


def _holds_states(values: pd.Series) -> bool:
    known = values.dropna()
    return values.dtype == float and bool(((known.abs() < 1e9) & (known == known.round())).all())


def _unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _add(fixes: pd.DataFrame, column: str, kept: pd.DataFrame) -> str:
    """Copy a column to the fixes under a name that they do not have yet, and return that."""
    name = _unused(column, fixes)
    fixes[name] = kept[column]
    return name


def _moment(time: pd.Timestamp) -> str | None:
    return None if pd.isna(time) else str(time.isoformat())

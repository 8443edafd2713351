"""Read a tracking file, as it is or as a fit's own data were read."""

import contextlib
import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from stepturn.api.likeness import Clock, same_clock
from stepturn.api.paths import tracks_of
from stepturn.clock import OWN
from stepturn.config.dataset import BEHAVIOUR, KNOWN_STATE, START, Place
from stepturn.config.load import validate_dataset
from stepturn.errors import InputError
from stepturn.model.series import Ground
from stepturn.tracks.coordinates import PLANAR
from stepturn.tracks.features.places import is_in_columns
from stepturn.tracks.features.surface import Surface
from stepturn.tracks.ingest import Ingested, ingest
from stepturn.tracks.notes import spelled
from stepturn.tracks.record import IngestRecord

Files = str | Path | Sequence[str | Path]
Say = Callable[[str], None]
Reader = Callable[[Mapping[str, Any]], Ingested]  # of some files, with these settings
# These decide what the steps are. The other settings describe a file.
_OF_STEPS = (
    *("interval", "unit", "tolerance", "max_missing", "interpolate", "max_speed", "rasters"),
    *("filled", "zero_below", "positions", "position_error", "max_gap", "imputations"),
    *("off_animal", "faulty_fixes", "avoid", "own_times", "flows"),
)
_OF_PLACE = ("crs", "timezone", "coordinate_unit")
_NOT_OF_FILE = ("start", "end", "clock", "keep", "places", "trips")
_OF_OWN_DATA = ("fixes", "animals", "start", "end", "unit", "geographic")


def listed_files(files: Files) -> list[str]:
    """Return one path or several as a list."""
    return [os.fspath(f) for f in ([files] if isinstance(files, str | os.PathLike) else files)]


def _ingest(files: Files, settings: Mapping[str, Any], earlier: bool = False) -> Ingested:
    dataset = {**settings, "path": listed_files(files)}
    return ingest(validate_dataset("tracks", dataset), "tracks", earlier)


def read_tracks(files: Files, **settings: Any) -> pd.DataFrame:
    """Return the table of features.parquet, with all of ingest.json in its `attrs`.

    `settings` are a dataset's keys in a config, such as interval="1h".
    """
    ingested = _ingest(files, settings)
    table = tracks_of(ingested).table
    if ingested.record.estimation:  # decoding needs the paths, which a table cannot hold
        table.attrs["read_from"] = [os.path.abspath(path) for path in listed_files(files)]  # noqa: PTH100
    return table


def read_again(table: pd.DataFrame) -> Ingested:
    """Read the fixes of a table whose positions are estimated."""
    if "read_from" not in table.attrs:
        raise InputError("This table's positions are estimated. Give the files that it came from.")
    return _ingest(table.attrs["read_from"], table.attrs["settings"])


def _suiting(
    read: Reader, stated: Mapping[str, Any], fixed: Mapping[str, Any]
) -> tuple[Ingested, dict[str, Any]]:
    """Read with as many of the fit's settings as suit the files, and say which those were. Where
    and in what time zone the fixes are is never given up."""
    if "join" in stated:  # whose tables may be gone, or of other animals
        rest = {key: value for key, value in stated.items() if key != "join"}
        with contextlib.suppress(InputError):
            ingested, used = _suiting(read, rest, {"join": stated["join"], **fixed})
            if not ingested.record.obstacles:
                return ingested, used | {"join": stated["join"]}
        return _suiting(read, rest, fixed)
    unnamed = {key: value for key, value in stated.items() if key != "columns"}
    roles = {role: name for role, name in stated.get("columns", {}).items() if role != KNOWN_STATE}
    options = [
        dict(stated),
        unnamed | ({"columns": roles} if roles else {}),
        unnamed,
        {key: value for key, value in stated.items() if key in _OF_PLACE},
    ]
    for option, following in itertools.pairwise(options):
        if option != following:
            with contextlib.suppress(InputError):
                return read({**option, **fixed}), option
    return read({**options[-1], **fixed}), options[-1]


def _converted(
    places: Mapping[str, Place], ground: Ground, record: IngestRecord
) -> dict[str, Place]:
    """Return the fit's places in the coordinates of other data."""
    converted, metres = dict(places), record.metres_per_coordinate
    for name, place in places.items():
        if place == START or is_in_columns(place) or not record.crs:
            continue
        if (ground.crs == PLANAR) != (record.crs == PLANAR):
            raise InputError(
                f"The fit's place {name} is in {ground.crs} coordinates, and these data are in "
                f"{record.crs}. Give it in theirs, with `places: {{{name}: [X, Y]}}` under "
                "datasets.tracks."
            )
        x, y = (float(part) * ground.metres for part in place)
        if record.crs != ground.crs:
            x, y = map(float, Surface(record.crs).coordinates(ground.surface.points(x, y)))
        converted[name] = [x / metres, y / metres]
    return converted


def read_like(
    files: Files,
    record: Mapping[str, Any],
    clock: Clock,
    given: Mapping[str, Any],
    say: Say,
    ground: Ground | None = None,
) -> Ingested:
    """Read with the unit and interval of the fit that `record` describes, and with its `clock` and
    settings as far as they suit the files. Its `start` and `end` hold only for its own data."""
    data, stated = record["data"], record["data"]["settings"]
    read = partial(_ingest, files, earlier=record["earlier"])
    steps = {key: stated[key] for key in _OF_STEPS if key in stated}
    if given.get("positions") == "exact":
        steps.pop("position_error", None)
    elif given.get("position_error"):
        steps.pop("positions", None)
    steps |= {"positions": "estimated"} if record.get("walk") else {}
    steps |= {"unit": record["unit"]} if record["unit"] else {}
    if record["interval_seconds"]:
        steps["interval"] = f"{record['interval_seconds']:f}s"
    of_file = {
        key: stated[key] for key in sorted(stated.keys() - {*_OF_STEPS, *_NOT_OF_FILE, *given})
    }
    if "columns" in of_file:  # new tracks need no labels
        of_file["columns"] = {k: name for k, name in stated["columns"].items() if k != BEHAVIOUR}
        of_file = {key: value for key, value in of_file.items() if value != {}}
    ingested, used = _suiting(read, of_file, {**steps, **given})
    reading = {**used, **steps, **given}
    if ground:
        given_places = given.get("places", {})
        fitted = {name: place for name, place in ground.places.items() if name not in given_places}
        reading["places"] = _converted(fitted, ground, ingested.record) | given_places
        ingested = read(reading)
    if ingested.record.rows == data.get("rows") and not given:
        with contextlib.suppress(InputError):
            same, known = read(stated), {**record, **data}
            if all(getattr(same.record, key) == known[key] for key in _OF_OWN_DATA):
                ingested, reading = same, stated
    theirs = ingested.record.clock
    if clock and theirs and clock["kind"] not in (OWN, theirs.kind):
        # An earlier format does not say whether its own data had an `hour`, so the file's is kept.
        suits = same_clock(clock, dict(theirs)) or record["clock_inferred"]
        if not (theirs.kind == OWN and suits):
            with contextlib.suppress(InputError):  # as for solar time with no place, which is told
                ingested = read({"clock": clock["kind"], **given, **reading})
    if used:
        say(f"Read with the fit's own settings for {', '.join(used)}.")
    if unused := [key for key in of_file if key not in used]:
        say(f"The fit's settings for {', '.join(unused)} do not suit this file, and were not used.")
    for warning in ingested.record.warnings:
        say(" ".join(warning.split()))
    return ingested


def require_whole(table: pd.DataFrame) -> None:
    """Refuse a table from `read_tracks` that no longer says what its rows are."""
    if not {"animal", "track", "row", "time"} <= set(table) or table.empty:
        raise InputError("A table must come from read_tracks, and have rows.")
    if not {"unit", "interval_seconds"} <= table.attrs.keys():
        raise InputError(
            "This table has lost its `attrs`, which hold its unit and interval; a merge does that. "
            "Copy them from the table that read_tracks gave: `table.attrs = tracks.attrs`."
        )
    same = table["track"].eq(table["track"].shift())
    gaps = table["time"].diff().dt.total_seconds()[same].dropna()
    gaps /= table.attrs["interval_seconds"] or gaps.max()
    if (~same).sum() > table["track"].nunique() or not gaps.between(0, 2 - 1e-9, "right").all():
        raise InputError(
            "Rows of this table were reordered, or removed from within a track. Keep whole tracks "
            "in their order, and empty the values that you want left out."
        )


def require_alike(
    read: Mapping[str, Any], record: Mapping[str, Any], moves: bool, say: Say
) -> None:
    """Refuse data whose rows or steps are unlike the fit's. `read` is their record."""
    ours, theirs = record["interval_seconds"], read["interval_seconds"]
    if ours and theirs and abs(theirs - ours) > 0.01 * ours:
        raise InputError(
            f"The fit is of steps of {spelled(ours)}, and these are of {spelled(theirs)}. Read "
            "them at the fit's interval."
        )
    if theirs and record["data"]["settings"].get("own_times"):
        raise InputError("The fit's rows lie at their own times. Read these with own_times=True.")
    if bool(ours) != bool(theirs):
        say("Only one of the fit and these data has times. Their time steps are taken as equal.")
    converted = not record["unit"] and "coordinate_unit" in read.get("settings", {})
    if moves and read["unit"] != record["unit"] and not converted:
        ours, theirs = (of["unit"] or "the units of their coordinates" for of in (record, read))
        remedy = "Give the tracks in the fit's own kind of coordinates, or refit with `unit` set."
        if record["unit"]:
            remedy = f'Read them with unit="{ours}", which takes planar coordinates as metres.'
        raise InputError(f"The fit's steps are in {ours}, and these are in {theirs}. {remedy}")

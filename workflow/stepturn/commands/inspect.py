"""`stepturn inspect`: what is understood of a file."""

import json
import shlex
import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
import yaml

from stepturn.config.dataset import BEHAVIOUR, KNOWN_STATE
from stepturn.config.load import validate_dataset
from stepturn.config.naming import dataset_name
from stepturn.errors import InputError
from stepturn.tracks.features.behaviour import like_behaviours
from stepturn.tracks.features.table import LEADING
from stepturn.tracks.ingest import Ingested, ingest
from stepturn.tracks.notes import counted, spelled
from stepturn.tracks.record import IngestRecord

_ANIMALS_SHOWN = 20  # which fill a screen


def dataset_settings(tracks: str | list[str], lines: Sequence[str]) -> dict[str, Any]:
    """Return a file's block of the config, with the config lines that `--set` gave."""
    settings: dict[str, Any] = {"path": tracks}
    for line in lines:
        try:
            # Everything stays text, as the animal 007 must. Validation finds the numbers.
            parsed = yaml.load(line, yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError):
            parsed = None
        if not isinstance(parsed, dict):
            raise InputError(f'--set takes a config line, such as "date_order: dmy", not {line!r}.')
        for key, value in _with_booleans(parsed).items():
            both = isinstance(value, dict) and isinstance(settings.get(key), dict)
            settings[key] = settings[key] | value if both else value
    return settings


def _with_booleans(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_booleans(inner) for key, inner in value.items()}
    return value == "true" if value in ("true", "false") else value


def read_file(settings: dict[str, Any]) -> Ingested:
    """Read the file of one dataset's settings."""
    name = dataset_name(settings["path"])
    dataset = validate_dataset(name, settings)
    try:
        return ingest(dataset, name)
    except InputError as error:
        if f"under datasets.{name}" not in str(error):
            raise
        raise InputError(f'{error} With this command, give such a line as --set "LINE".') from None


def other_columns(table: pd.DataFrame, numeric: bool) -> list[str]:
    """List the numeric or the text columns that vary, and so could be streams or covariates."""
    return [
        name
        for name in table
        if name not in LEADING
        and pd.api.types.is_numeric_dtype(table[name]) == numeric
        and table[name].nunique() > 1
    ]


def describe_file(tracks: str | list[str], as_json: bool, lines: Sequence[str] = ()) -> str:
    """Say what is understood of a file, in words or as ingest.json."""
    ingested = read_file(dataset_settings(tracks, lines))
    record = ingested.record
    if as_json:
        return json.dumps(record.model_dump(mode="json"), indent=2)
    facts, parts = _facts(record), []
    if not record.obstacles:
        table = ingested.features()
        facts["Steps"] = _steps(table["step"].dropna(), record)
        facts["Numbers"] = ", ".join(other_columns(table, numeric=True))
        facts["Text"] = ", ".join(other_columns(table, numeric=False))
        if not {BEHAVIOUR, KNOWN_STATE} & record.columns.keys():
            facts["Labels"] = " ".join(
                f"If '{name}' holds observed behaviours, run with --behaviour {shlex.quote(name)}."
                for name in like_behaviours(table)
            )
        parts.append(_animals(table))
    for warning in record.warnings:
        label = "Cannot fit: " if warning in record.obstacles else "Warning: "
        parts.append(label + warning)  # in one line, so that a config line in it can be copied
    wrapper = textwrap.TextWrapper(
        100, subsequent_indent=" " * 12, break_long_words=False, break_on_hyphens=False
    )
    listed = [wrapper.fill(f"{label:12}{text}") for label, text in facts.items() if text]
    return "\n\n".join(["\n".join(listed), *parts])


def _facts(record: IngestRecord) -> dict[str, str | None]:
    files, columns = record.files, record.columns
    aside = "; ".join(f"{reason}: {count:,}" for reason, count in record.set_aside.items())
    time, position, errors = "none, so the rows are taken as equally spaced", "none", None
    if record.start and record.end:
        period = f"from {record.start[:16]} to {record.end[:16]}".replace("T", " ")
        time = f"'{columns['time']}', {period} UTC"
    elif columns["time"]:
        time = f"'{columns['time']}', with no dates"
    if record.crs:
        kind = "longitude and latitude" if record.geographic else record.crs[:60]
        position = f"'{columns['x']}' and '{columns['y']}', taken as {kind}"
    source = f"from '{columns['animal']}'" if columns["animal"] else "named after the file"
    interval = spelled(record.interval_seconds) if record.interval_seconds else ""
    tracks = f"with {counted(record.inserted, 'row')} inserted"
    if record.positions_taken_as:
        position += f"; {record.positions_taken_as}, because {record.positions_reason}"
    if record.estimation:
        interval += f", because {record.estimation.interval_reason}"
        tracks = f"broken at gaps over {spelled(record.estimation.max_gap_seconds)}"
        errors = ", ".join(record.estimation.error_sources) or "not in the file"
    joined = "; ".join(
        f"{', '.join(join.columns) or 'nothing'} from {join.file}, by {join.by}: "
        f"{join.rows - join.unmatched:,} of its {join.rows:,} rows found a partner"
        for join in record.joins
    )
    return {
        "File": files[0] + (f" and {len(files) - 1:,} more" if len(files) > 1 else ""),
        "Format": record.format,
        "Rows": f"{record.rows:,}, of which {record.fixes:,} are kept",
        "Set aside": aside or "nothing",
        "Animals": f"{record.animals:,}, {source}",
        "Time": time,
        "Hour": record.clock.name if record.clock else None,
        "Position": position,
        "Errors": errors,
        "Joined": joined,
        "Interval": interval,
        "Tracks": f"{record.tracks:,}, {tracks}",
    }


def _steps(steps: pd.Series, record: IngestRecord) -> str:
    if steps.empty:
        return "none"
    how = ", along straight lines" if record.estimation else ", as given" * record.steps_given
    median, longest = (
        f"{value:{',.0f' if value >= 100 else '.3g'}} {record.unit or ''}".strip()
        for value in (steps.median(), steps.max())
    )
    zeros = (steps == 0).sum()
    return f"{len(steps):,}{how}: median {median}, longest {longest}, {zeros:,} of zero length"


def _animals(table: pd.DataFrame) -> str:
    groups = table.groupby("animal", sort=False)
    shown = groups.agg(rows=("step", "size"), tracks=("track", "nunique"), steps=("step", "count"))
    if table["time"].notna().any():
        shown["from"] = groups["time"].min().dt.strftime("%Y-%m-%d")
        shown["to"] = groups["time"].max().dt.strftime("%Y-%m-%d")
    more = f"\nand {len(shown) - _ANIMALS_SHOWN:,} more" if len(shown) > _ANIMALS_SHOWN else ""
    return str(shown.head(_ANIMALS_SHOWN).reset_index().to_string(index=False)) + more

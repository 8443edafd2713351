"""`stepturn inspect`: what is understood of a file."""

import json
import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
import yaml

from stepturn.config.load import validate
from stepturn.config.naming import dataset_name
from stepturn.errors import InputError
from stepturn.tracks.ingest import Ingested, ingest
from stepturn.tracks.notes import counted, spelled
from stepturn.tracks.record import IngestRecord, JoinedTable

_WIDTH = 100
_ANIMALS_SHOWN = 20
_STRUCTURE = ("animal", "track", "row", "time", "x", "y", "step", "angle")


def dataset_settings(tracks: str, lines: Sequence[str]) -> dict[str, Any]:
    """A file's block of the config. `lines` are config lines, as messages offer them."""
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
    name = dataset_name(str(settings["path"]))
    dataset = validate({"datasets": {name: settings}}).datasets[name]
    try:
        return ingest(dataset, name)
    except InputError as error:
        if f"under datasets.{name}" not in str(error):
            raise
        raise InputError(f'{error} With this command, give such a line as --set "LINE".') from None


def other_columns(table: pd.DataFrame, numeric: bool) -> list[str]:
    """The numeric or the text columns that vary, and so could be streams or covariates."""
    return [
        name
        for name in table
        if name not in _STRUCTURE
        and pd.api.types.is_numeric_dtype(table[name]) == numeric
        and table[name].nunique() > 1
    ]


def describe_file(tracks: str, as_json: bool, lines: Sequence[str] = ()) -> str:
    ingested = read_file(dataset_settings(tracks, lines))
    record = ingested.record
    if as_json:
        return json.dumps(record.model_dump(mode="json"), indent=2)
    fit = not record.obstacles
    table = ingested.features() if fit else None
    facts = _facts(record) | (_contents(table, record) if table is not None else {})
    parts = ["\n".join(_wrapped(f"{label:12}", text) for label, text in facts.items() if text)]
    if table is not None:
        parts.append(_animals(table))
    for warning in record.warnings:
        label = "Cannot fit: " if warning in record.obstacles else "Warning: "
        parts.append(label + warning)  # in one line, so that a config line in it can be copied
    return "\n\n".join(parts)


def _wrapped(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _facts(record: IngestRecord) -> dict[str, str]:
    files, columns = record.files, record.columns
    aside = "; ".join(f"{reason}: {count:,}" for reason, count in record.set_aside.items())
    time, position = "none, so the rows are taken as equally spaced", "none"
    if record.start:
        start, end = (str(moment)[:16].replace("T", " ") for moment in (record.start, record.end))
        time = f"'{columns['time']}', from {start} to {end} UTC"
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
    if found := record.estimation:
        interval += f", because {found.interval_reason}"
        tracks = f"broken at gaps over {spelled(found.max_gap_seconds)}"
    return {
        "File": files[0] + (f" and {len(files) - 1:,} more" if len(files) > 1 else ""),
        "Format": record.format or "",
        "Rows": f"{record.rows:,}, of which {record.fixes:,} are kept",
        "Set aside": aside or "nothing",
        "Animals": f"{record.animals:,}, {source}",
        "Time": time,
        "Hour": record.clock.name if record.clock else "",
        "Position": position,
        "Errors": (", ".join(found.error_sources) or "not in the file") if found else "",
        "Joined": "; ".join(map(_join, record.joins)),
        "Interval": interval,
        "Tracks": f"{record.tracks:,}, {tracks}",
    }


def _join(join: JoinedTable) -> str:
    return (
        f"{', '.join(join.columns) or 'nothing'} from {join.file}, by {join.by}: "
        f"{join.rows - join.unmatched:,} of its {join.rows:,} rows found a partner"
    )


def _contents(table: pd.DataFrame, record: IngestRecord) -> dict[str, str]:
    steps, summary = table["step"].dropna(), "none"
    if len(steps):
        unit = f" {record.unit}" if record.unit else ""
        how = ", as given" * record.steps_given + ", along straight lines" * bool(record.estimation)
        summary = (
            f"{len(steps):,}{how}: median "
            f"{_number(steps.median())}{unit}, longest {_number(steps.max())}{unit}, "
            f"{(steps == 0).sum():,} of zero length"
        )
    return {
        "Steps": summary,
        "Numbers": ", ".join(other_columns(table, numeric=True)),
        "Text": ", ".join(other_columns(table, numeric=False)),
    }


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _animals(table: pd.DataFrame) -> str:
    groups = table.groupby("animal", sort=False)
    shown = pd.DataFrame(
        {
            "rows": groups.size(),
            "tracks": groups["track"].nunique(),
            "steps": groups["step"].count(),
        }
    )
    if table["time"].notna().any():
        shown["from"] = groups["time"].min().dt.strftime("%Y-%m-%d")
        shown["to"] = groups["time"].max().dt.strftime("%Y-%m-%d")
    more = f"\nand {len(shown) - _ANIMALS_SHOWN:,} more" if len(shown) > _ANIMALS_SHOWN else ""
    return str(shown.head(_ANIMALS_SHOWN).reset_index().to_string(index=False)) + more

"""`stepturn init`: a commented config that reads a file as it was understood."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from stepturn.clock import FROM_TIMES
from stepturn.commands.inspect import dataset_settings, other_columns, read_file
from stepturn.config.dataset import Dataset
from stepturn.config.formula import backticked
from stepturn.config.naming import dataset_name
from stepturn.jobs.claims import name_for
from stepturn.tracks.notes import in_yaml, spelled
from stepturn.tracks.record import IngestRecord
from stepturn.tracks.source_files import source_files

_EXPLAINED = {
    "columns": "the columns that were recognised",
    "crs": "the system that the file is in: planar, or a code such as EPSG:32633",
    "interval": "the time step; a longer one thins the fixes",
}


def config_text(tracks: str, lines: Sequence[str] = ()) -> str:
    settings = dataset_settings(tracks, lines)
    ingested = read_file(settings)
    record = ingested.record
    table = ingested.fixes.drop(columns=record.slot_column)
    if not record.obstacles:
        table = ingested.features()
    # A config's name refits in place, so it must not be that of another file's results.
    files = [str(file) for file in source_files(Dataset.model_validate({"path": tracks}))]
    name = name_for(files, dataset_name(tracks), Path("results"), lambda _: None)
    text = ["# Save this as study.yaml, and run it with: stepturn run --config study.yaml"]
    for warning in record.warnings:
        label = "Mend this first: " if warning in record.obstacles else "Check: "
        text += ["#", *_comment(label + warning, 0)]
    text += ["", "datasets:", f"  {in_yaml(name)}:"]
    text += [f"    {line}" for line in _dataset(settings, record)]
    return "\n".join([*text, "", "models:", *_model(table, record)])


def _comment(text: str, indent: int) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(printable, 96 - indent, break_long_words=False, break_on_hyphens=False)
    return [f"{' ' * indent}# {line}" for line in lines]


def _dataset(settings: dict[str, Any], record: IngestRecord) -> list[str]:
    """What was recognised is offered as comments, so that no guess passes for the user's word."""
    lines = [f"{key}: {in_yaml(value)}" for key, value in settings.items()]
    columns: dict[str, Any] = {role: name for role, name in record.columns.items() if name}
    if " + " in columns.get("time", ""):
        columns["time"] = columns["time"].split(" + ")
    interval = record.interval_seconds
    found = {"columns": columns, "crs": record.crs, "interval": interval and spelled(interval)}
    offered: list[tuple[str, object, str]] = [
        (key, value, _EXPLAINED[key]) for key, value in found.items() if value
    ]
    measured = record.positions and not record.steps_given
    if measured:
        offered.append(("unit", "km", "of the steps; planar coordinates are then taken as metres"))
    for side, which, moment in (("start", "first", record.start), ("end", "last", record.end)):
        if moment:
            offered.append((side, moment[:10], f"the {which} day, overall or per animal"))
    keeping = [item for f in record.findings for item in f.evidence.get("keeping", {}).items()]
    if still := {animal: choice for animal, choice in keeping if choice == "keep_still"}:
        offered.append(("off_animal", still, "keeps their last stay, if it is in a den or nest"))
    if measured and record.start:
        offered.append(
            ("positions", record.positions_taken_as, "`exact`, or `estimated` with their error")
        )
        offered.append(
            ("position_error", "30m", "the sd on each axis, with which they are estimated")
        )
    if measured and interval:
        offered.append(("max_speed", "40km/h", "a quicker trip out and back is a spike"))
    lines.append("# Remove the # from a line to set it.")
    for key, value, meaning in offered:
        if key not in settings:
            lines.append(f"# {key}: {in_yaml(value)} # {meaning}")
    return lines


def _model(table: pd.DataFrame, record: IngestRecord) -> list[str]:
    numbers = other_columns(table, numeric=True)
    measures = [name for name in numbers if name not in FROM_TIMES]
    streams = {"step": "gamma", "angle": "von_mises"}
    lines = []
    if record.steps_given:
        streams = {name: family for name, family in streams.items() if name in record.columns}
    elif not record.positions:
        measures = [name for name in ("x", "y") if table[name].notna().any()] + measures
        if measures:
            streams = {measures[0]: "gamma" if table[measures[0]].min() >= 0 else "normal"}
            lines += _comment(f"There are no positions. Choose from: {', '.join(measures)}.", 4)
    lines.append(f"    streams: {in_yaml(streams)}")
    lines.append("    states: [2, 3] # one fit for each; try the counts that you could interpret")
    covariates = [
        backticked(name)
        for name in (*numbers, *other_columns(table, numeric=False))
        if name not in streams
    ]
    if covariates:
        example = "cyclic(hour, 24)" if "hour" in covariates else covariates[0]
        lines += _comment(f"What may drive the switching: {', '.join(covariates[:40])}.", 4)
        lines.append(f"    # transitions: {in_yaml(example)}")
    return ["  movement:", *lines]

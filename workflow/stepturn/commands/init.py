"""`stepturn init`: a commented config that reads a file as it was understood."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import yaml

from stepturn.clock import FROM_TIMES
from stepturn.commands.inspect import dataset_settings, other_columns, read_file
from stepturn.config.dataset import Dataset
from stepturn.config.formula import backticked
from stepturn.config.naming import dataset_name
from stepturn.findings import config_line
from stepturn.jobs.claims import name_for
from stepturn.tracks.notes import spelled
from stepturn.tracks.record import IngestRecord
from stepturn.tracks.source_files import source_files


def config_text(tracks: str | list[str], lines: Sequence[str] = ()) -> str:
    """Write a config for a file. What was recognised is offered in comments, so that no guess
    passes for the user's word."""
    settings = dataset_settings(tracks, lines)
    ingested = read_file(settings)
    record = ingested.record
    fixes = ingested.fixes.drop(columns=record.slot_column)
    # A config's name refits in place, so it must not be that of another file's results.
    files = [str(file) for file in source_files(Dataset.model_validate({"path": tracks}))]
    name = name_for(files, dataset_name(tracks), Path("results"), lambda _: None)
    text = ["# Save this as study.yaml, and run it with: stepturn run --config study.yaml"]
    for warning in record.warnings:
        label = "Mend this first: " if warning in record.obstacles else "Check: "
        text += ["#", *_comment(label + warning, 0)]
    given = yaml.safe_dump({"datasets": {name: settings}}, allow_unicode=True, sort_keys=False)
    text += ["", given + "    # Remove the # from a line to set it."]
    for key, (value, meaning) in _offers(record).items():
        if value and key not in settings:
            text.append(f"    # {config_line(key, value)} # {meaning}")
    model = _model(fixes if record.obstacles else ingested.features(), record)
    return "\n".join([*text, "", "models:", "  movement:", *model])


def _comment(text: str, indent: int) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(printable, 96 - indent, break_long_words=False, break_on_hyphens=False)
    return [f"{' ' * indent}# {line}" for line in lines]


def _offers(record: IngestRecord) -> dict[str, tuple[object, str]]:
    """Return each key's value, which is false where the key does not apply, and its meaning."""
    columns = {
        role: name.split(" + ") if role == "time" and " + " in name else name
        for role, name in record.columns.items()
        if name
    }
    keeping = [item for f in record.findings for item in f.evidence.get("keeping", {}).items()]
    still = {animal: choice for animal, choice in keeping if choice == "keep_still"}
    interval, timed = record.interval_seconds, record.measured and record.start
    return {
        "columns": (columns, "the columns that were recognised"),
        "crs": (record.crs, "the system that the file is in: planar, or a code such as EPSG:32633"),
        "interval": (interval and spelled(interval), "the time step; a longer one thins the fixes"),
        "unit": (record.measured and "km", "of the steps; planar coordinates are taken as metres"),
        "start": (record.start and record.start[:10], "the first day, overall or per animal"),
        "end": (record.end and record.end[:10], "the last day, overall or per animal"),
        "off_animal": (still, "keeps their last stay, if it is in a den or nest"),
        "positions": (timed and record.positions_taken_as, "`exact`, or `estimated` with error"),
        "position_error": (timed and "30m", "the sd on each axis, with which they are estimated"),
        "max_speed": (timed and "40km/h", "a quicker trip out and back is a spike"),
    }


def _model(table: pd.DataFrame, record: IngestRecord) -> list[str]:
    numbers = other_columns(table, numeric=True)
    streams, lines = {"step": "gamma", "angle": "von_mises"}, []
    if record.steps_given:
        streams = {name: family for name, family in streams.items() if name in record.columns}
    elif not record.positions:
        measures = [name for name in ("x", "y") if table[name].notna().any()]
        measures += [name for name in numbers if name not in FROM_TIMES]
        if measures:
            streams = {measures[0]: "gamma" if table[measures[0]].min() >= 0 else "normal"}
            lines += _comment(f"There are no positions. Choose from: {', '.join(measures)}.", 4)
    lines.append(f"    {config_line('streams', streams)}")
    lines.append("    states: [2, 3] # one fit for each; try the counts that you could interpret")
    others = [*numbers, *other_columns(table, numeric=False)]
    if covariates := [backticked(name) for name in others if name not in streams]:
        example = "cyclic(hour, 24)" if "hour" in covariates else covariates[0]
        lines += _comment(f"What may drive the switching: {', '.join(covariates[:40])}.", 4)
        lines.append(f"    # {config_line('transitions', example)}")
    return lines

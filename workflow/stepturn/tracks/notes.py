"""The doubts raised while a dataset is read, and the wording that they share."""

import json
import re
from dataclasses import dataclass, field
from pathlib import PurePath

import pandas as pd

from stepturn.config.dataset import Dataset


@dataclass
class Notes:
    """A dataset's settings, with what has been noted about its files so far."""

    dataset: Dataset
    name: str
    of_tracks: bool = True  # and not of a table that is joined to them
    earlier: bool = False  # whether they are read for a fit of formats 1 to 5, as its data were
    zone_known: bool = False  # whether the fixes state their time zone
    formats: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)  # of each warning, as in `concerns`
    obstacles: list[str] = field(default_factory=list)
    filled: int = 0  # positions that were filled in before export
    cut: bool = False  # whether rows were taken from within an animal's record, as by `keep`
    unused: list[str] = field(default_factory=list)  # the animals that give no steps
    suggested: dict[str, dict[str, str]] = field(default_factory=dict)  # lines that `init` offers

    def warn(self, message: str, kind: str = "data") -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.kinds.append(kind)

    def obstruct(self, message: str) -> None:
        """Note why data that can be read and inspected must not be fitted."""
        self.warn(message)
        self.obstacles.append(message)

    def setting(self, *lines: str) -> str:
        """The config line, or the choice of lines, that mends a problem."""
        return " or ".join(f"`{line}`" for line in lines) + f" under datasets.{self.name}"

    def columns(self, **roles: object) -> str:
        return self.setting(f"columns: {in_yaml(roles)}")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def file_name(source: str) -> str:
    """Leave out a source's folders, since warnings are printed in the report."""
    return PurePath(source).name


def place_of(rows: pd.DataFrame) -> str:
    """Say where the first of the rows stands."""
    return f"{file_name(rows['file'].iloc[0])}, data row {rows['row'].iloc[0]}"


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:60] + "…")


def in_yaml(value: object) -> str:
    """A value as it can be pasted into a config, in quotes where YAML would misread it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{in_yaml(k)}: {in_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(in_yaml, value)) + "]"
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z/][A-Za-z0-9_./-]*", value)
    if plain and str(value).lower() not in ("yes", "no", "on", "off", "true", "false", "null"):
        return str(value)
    if isinstance(value, float):  # YAML takes 1e-05 for text
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)


def spelled(seconds: float) -> str:
    """A duration as the config takes it."""
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds % length == 0:
            return f"{seconds / length:.0f}{unit}"
    return f"{seconds:.6f}".rstrip("0").rstrip(".") + "s"

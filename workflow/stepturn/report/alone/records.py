"""The config, the record of the reading and the names, as the page alone may show them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import is_dataclass, replace
from typing import Any, get_args

from pydantic import BaseModel

from stepturn.config.dataset import SOLAR, START
from stepturn.diagnostics.misfits.misfit import FAULTS, Change
from stepturn.findings import KINDS, Finding
from stepturn.report.alone.columns import nameless_clock
from stepturn.report.alone.words import MARK, any_of, plain_message, renamed
from stepturn.report.words.records import Record
from stepturn.tracks.coordinates import PLANAR
from stepturn.tracks.record import Clock, IngestRecord

_OF_THE_STUDY = (
    *("seed", "models", "priors", "effects", "sampler", "checks", "comparison", "calibration"),
    "report",
)
_OF_A_DATASET = (
    *("unit", "coordinate_unit", "interval", "positions", "position_error", "max_gap"),
    *("imputations", "tolerance", "max_missing", "interpolate", "filled", "zero_below"),
    *("max_speed", "off_animal", "avoid", "simulate", "date_order", "time_numbers", "decimal"),
    "own_times",
)
_CODES = {*KINDS, *FAULTS, *get_args(Change.__annotations__["what"])}  # which are no columns
_TELLS_NOTHING = (SOLAR, START, PLANAR, "UTC", "EPSG:4326", "auto", "drop", "keep")


def _each_text(value: Any, change: Callable[[str], str], leaf: Callable[[Any], Any]) -> Any:
    """Copy a record, with `change` applied to its keys and `leaf` to its values."""
    if isinstance(value, BaseModel):
        return value.model_copy(update={key: _each_text(part, change, leaf) for key, part in value})
    if is_dataclass(value) and not isinstance(value, type):
        return replace(
            value, **{k: _each_text(part, change, leaf) for k, part in vars(value).items()}
        )
    if isinstance(value, Mapping):
        return {change(str(key)): _each_text(part, change, leaf) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_each_text(part, change, leaf) for part in value]
    return leaf(value)


def nameless(records: Any, names: Mapping[str, str]) -> Any:
    """Copy findings or proposals with stand-ins for these columns' names."""

    def leaf(value: Any) -> Any:
        is_words = isinstance(value, str) and value not in _CODES
        return renamed(value, names) if is_words else value

    return _each_text(records, str, leaf)


class Censor:
    """Censors records. It knows the names that the page shows, and their stand-ins."""

    def __init__(self, shown: Iterable[str], names: Mapping[str, str], locating: Iterable[str]):
        self.names, self.shown = names, [renamed(name, names) for name in (*shown, *names)]
        # An angle's parameters are called x and y as well.
        self.mention = re.compile(rf"(?<!angle\.){any_of(locating)}")

    def message(self, text: str) -> str:
        """Return a message with only the words that tell nothing."""
        return plain_message(renamed(text, self.names), self.shown)

    def _quoted(self, value: Any) -> Any:
        return self.message(value) if isinstance(value, str) else value

    def _hidden(self, value: Any) -> Any:
        def leaf(part: Any) -> Any:
            is_plain = part is None or isinstance(part, bool) or part in _TELLS_NOTHING
            return part if is_plain else self.names.get(part, MARK)

        return _each_text(value, self.message, leaf)

    def _settings(self, value: Any) -> Any:
        """Hide what is set for a locating column, such as its prior or its held value."""
        if not isinstance(value, Mapping):
            return value
        return {
            key: self._hidden(part) if self.mention.search(str(key)) else self._settings(part)
            for key, part in value.items()
        }

    def dataset(self, settings: Record) -> dict[str, Any]:
        """Return a dataset's settings, with the values of unlisted keys hidden."""
        return {
            key: self._settings(value) if key in _OF_A_DATASET else self._hidden(value)
            for key, value in settings.items()
        } | {
            key: _each_text(settings[key], self.message, self._quoted)
            for key in {"columns"} & settings.keys()
        }

    def config(self, config: Record) -> dict[str, Any]:
        """Return a study's config, with the values of unlisted keys hidden."""
        return {
            key: self._settings(value) if key in _OF_THE_STUDY else self._hidden(value)
            for key, value in config.items()
        } | {"datasets": {name: self.dataset(part) for name, part in config["datasets"].items()}}

    def ingested(self, record: IngestRecord) -> IngestRecord:
        """Treat every text of ingest.json as a message, and leave out evidence and patches."""
        plain: IngestRecord = _each_text(record, self.message, self._quoted)
        named = {"rasters", "places", "flows"} & record.settings.keys()
        name = nameless_clock(record.clock.name) if record.clock else None
        censored = {
            "settings": self.dataset(record.settings)
            | {key: dict.fromkeys(record.settings[key], MARK) for key in named},
            "start": record.start and record.start[:10],
            "end": record.end and record.end[:10],
            "crs": self._hidden(record.crs),
            "unused_animals": record.unused_animals,
            "clock": name and Clock(kind=MARK, zone=MARK, name=name, ahead=None),
            "findings": [
                Finding(kind=finding.kind, action=finding.action, text=text)
                for finding, text in zip(record.findings, plain.warnings, strict=True)
            ],
        }
        return plain.model_copy(update=censored)

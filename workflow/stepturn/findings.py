"""The one record of anything that stepturn notices, and its remedy as a patch to the config."""

import sys
from collections.abc import Mapping
from typing import Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict

Settings = dict[str, Any]
Action = Literal[
    "told",  # nothing was changed, and no number is wrong for it
    "mended",  # stepturn changed the data or the model, and the remedy undoes or refines that
    "withheld",  # the estimates that it spoils are not given
    "flagged",  # the whole fit is not to be used
    "refused",  # the data can be inspected but not fitted
]


class Record(BaseModel):
    """A typed record that is stored as JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid")


def config_line(key: str, value: object) -> str:
    """Write one setting as it can be pasted into a config."""
    text = yaml.safe_dump(
        {key: value},
        default_flow_style=True,
        allow_unicode=True,
        sort_keys=False,
        width=sys.maxsize,
    )
    return text.strip()[1:-1]


class Patch(Record):
    """Keys to set in a dataset, in a model, and at the top of the study.

    Each replaces the whole value of its key, as a pasted line would, and None removes the key.
    """

    dataset: Settings = {}
    model: Settings = {}
    study: Settings = {}

    def applied(self, config: Mapping[str, Any], dataset: str, model: str = "") -> Settings:
        """Return `config` with this patch made to the named dataset and model."""
        patched = _updated(config, self.study)
        places = (("datasets", dataset, self.dataset), ("models", model, self.model))
        for section, name, changes in places:
            if changes:
                entries = patched.get(section, {})
                patched[section] = entries | {name: _updated(entries.get(name, {}), changes)}
        return patched

    def in_words(self, dataset: str, model: str = "") -> str:
        """Give the lines to paste, and say where each goes."""
        places = (
            (self.dataset, f"under datasets.{dataset}"),
            (self.model, f"under models.{model}"),
            (self.study, "at the top of the config"),
        )
        return ", and ".join(
            " and ".join(f"`{config_line(*item)}`" for item in changes.items()) + f" {place}"
            for changes, place in places
            if changes
        )


def _updated(settings: Mapping[str, Any], changes: Settings) -> Settings:
    removed = {key for key, value in changes.items() if value is None}
    return {key: value for key, value in {**settings, **changes}.items() if key not in removed}


class Remedy(Record):
    """One way to answer a finding."""

    purpose: str  # the start of its sentence, such as "To keep these fixes"
    patch: Patch


class Finding(Record):
    """Something that a user should know about their data or their fit."""

    kind: str
    text: str  # what was seen, in whole sentences, with no config line
    action: Action = "told"
    size: float | None = None  # orders findings of one kind
    evidence: Settings = {}  # what a program needs of it, so that none has to read `text`
    remedies: tuple[Remedy, ...] = ()  # alternatives, the best first

    def in_words(self, dataset: str, model: str = "") -> str:
        """Give the finding and its remedies as a reader sees them."""
        advice = (f"{r.purpose}, set {r.patch.in_words(dataset, model)}." for r in self.remedies)
        return " ".join([self.text, *advice])

"""The one record of anything that stepturn notices, its kinds, and its remedy as a config patch."""

import json
import sys
from collections.abc import Mapping
from enum import IntEnum
from typing import Annotated, Any, Literal, NamedTuple, Self

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator


class Rank(IntEnum):
    """The order of findings on the report's first screen."""

    DECEIVES = 0  # it can change what the numbers mean
    BIASES = 1
    MISFITS = 2
    INFORMS = 3


class Kind(NamedTuple):
    """What all findings of one kind share."""

    rank: Rank
    section: str  # the id of the part of the page that says more
    has_remedy: bool = False  # if so, a case in tests/remedies/ must follow that remedy


KINDS = {
    # Of the files, as they are read.
    "data": Kind(Rank.INFORMS, "data"),
    "columns": Kind(Rank.INFORMS, "data", has_remedy=True),
    "spelling": Kind(Rank.INFORMS, "data", has_remedy=True),
    "crs": Kind(Rank.INFORMS, "data", has_remedy=True),
    "error_unit": Kind(Rank.INFORMS, "data", has_remedy=True),
    "sensors": Kind(Rank.INFORMS, "data", has_remedy=True),
    "clock": Kind(Rank.INFORMS, "data", has_remedy=True),
    "spikes": Kind(Rank.INFORMS, "data", has_remedy=True),
    "impossible_speed": Kind(Rank.INFORMS, "data", has_remedy=True),
    "last_stay": Kind(Rank.INFORMS, "data", has_remedy=True),
    "interval": Kind(Rank.INFORMS, "data", has_remedy=True),
    "interpolated": Kind(Rank.INFORMS, "data", has_remedy=True),
    "coordinate_unit": Kind(Rank.INFORMS, "data", has_remedy=True),
    "unused_setting": Kind(Rank.INFORMS, "data", has_remedy=True),
    "unjoined": Kind(Rank.INFORMS, "data"),
    "faulty_fixes": Kind(Rank.INFORMS, "data", has_remedy=True),
    "filled_positions": Kind(Rank.DECEIVES, "data", has_remedy=True),
    "off_the_animal": Kind(Rank.DECEIVES, "data", has_remedy=True),
    "kept_off_the_animal": Kind(Rank.DECEIVES, "data", has_remedy=True),
    "bursts": Kind(Rank.DECEIVES, "data", has_remedy=True),
    "schedules": Kind(Rank.BIASES, "data", has_remedy=True),
    "unused_animal": Kind(Rank.DECEIVES, "data", has_remedy=True),
    "segments": Kind(Rank.DECEIVES, "data", has_remedy=True),
    "interval_too_short": Kind(Rank.DECEIVES, "data", has_remedy=True),
    # Of the sampler, the states and the imputations.
    "fit_problem": Kind(Rank.MISFITS, "fit-{fit}"),
    "near_zeros": Kind(Rank.MISFITS, "fit-{fit}", has_remedy=True),
    "on_a_line": Kind(Rank.MISFITS, "fit-{fit}", has_remedy=True),
    "spare_state": Kind(Rank.MISFITS, "fit-{fit}", has_remedy=True),
    "repeated_values": Kind(Rank.MISFITS, "fit-{fit}", has_remedy=True),
    "not_converged": Kind(Rank.MISFITS, "fit-{fit}", has_remedy=True),
    "divergences": Kind(Rank.MISFITS, "fit-{fit}", has_remedy=True),
    "tree_depth": Kind(Rank.MISFITS, "fit-{fit}", has_remedy=True),
    "unsettled_paths": Kind(Rank.MISFITS, "fit-{fit}", has_remedy=True),
    "low_energy": Kind(Rank.MISFITS, "fit-{fit}"),
    "approximate": Kind(Rank.MISFITS, "fit-{fit}"),
    "rival_optimum": Kind(Rank.MISFITS, "fit-{fit}"),
    "second_optimum": Kind(Rank.MISFITS, "fit-{fit}"),
    "other_states": Kind(Rank.MISFITS, "fit-{fit}"),
    "state_order": Kind(Rank.MISFITS, "fit-{fit}"),
    # Of data that deceive a sound fit.
    "position_error": Kind(Rank.DECEIVES, "states-{fit}", has_remedy=True),
    "steps_under_error": Kind(Rank.DECEIVES, "states-{fit}"),
    "strong_lag": Kind(Rank.DECEIVES, "states-{fit}"),
    "missed_fixes": Kind(Rank.BIASES, "budgets-{fit}", has_remedy=True),
    "noisy_fixes": Kind(Rank.MISFITS, "fit-{fit}"),
    "stated_error": Kind(Rank.INFORMS, "paths", has_remedy=True),
    "discounted": Kind(Rank.INFORMS, "paths"),
    "prior_only": Kind(Rank.DECEIVES, "states-{fit}"),
    "extrapolated": Kind(Rank.DECEIVES, "fit-{fit}"),
    "set_aside": Kind(Rank.INFORMS, "data"),
    # Of how well a model suits the data.
    "misfit": Kind(Rank.MISFITS, "misfits", has_remedy=True),
    "animals_differ": Kind(Rank.MISFITS, "checks-{fit}", has_remedy=True),
    "failed_check": Kind(Rank.INFORMS, "checks-{fit}", has_remedy=True),
    "failed_checks": Kind(Rank.INFORMS, "checks-{fit}"),
    "priors": Kind(Rank.INFORMS, "priors-{fit}"),
    "filled_covariate": Kind(Rank.INFORMS, "priors-{fit}"),
    # Of the grid.
    "failed": Kind(Rank.DECEIVES, "fits"),
    "flagged": Kind(Rank.DECEIVES, "fits"),
    "unreliable_score": Kind(Rank.INFORMS, "scores"),
    "passed_over": Kind(Rank.INFORMS, "scores"),
    "largest_count": Kind(Rank.INFORMS, "scores", has_remedy=True),
}

Action = Literal[
    "told",  # nothing was changed, and no number is wrong for it
    "mended",  # stepturn changed the data or the model, and the remedy undoes or refines that
    "withheld",  # the estimates that it spoils are not given
    "flagged",  # the whole fit is not to be used
    "refused",  # the data can be inspected but not fitted
]


def _as_stored(value: object) -> object:
    """Turn tuples and numpy's values into what they would be when read back from JSON."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


Settings = Annotated[dict[str, Any], BeforeValidator(_as_stored)]


class Record(BaseModel):
    """A typed record that is stored as JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class _OneLineDumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        """Escape a line break, as in a spreadsheet's header, in place of writing it."""
        return super().represent_scalar(tag, value, style if value.isprintable() else '"')


def config_line(key: str, value: object) -> str:
    """Write one setting as it can be pasted into a config."""
    layout: Any = {"default_flow_style": True, "sort_keys": False, "width": sys.maxsize}
    return yaml.dump({key: value}, None, _OneLineDumper, allow_unicode=True, **layout).strip()[1:-1]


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
        """Say what to remove from the config, what to paste into it, and where."""
        places = (
            (self.dataset, f"under datasets.{dataset}"),
            (self.model, f"under models.{model}"),
            (self.study, "at the top of the config"),
        )
        return ", and ".join(f"{_edits(changes)} {place}" for changes, place in places if changes)


def _updated(settings: Mapping[str, Any], changes: Settings) -> Settings:
    removed = {key for key, value in changes.items() if value is None}
    return {key: value for key, value in {**settings, **changes}.items() if key not in removed}


def _edits(changes: Settings) -> str:
    removed = [f"`{key}`" for key, value in changes.items() if value is None]
    lines = [f"`{config_line(key, value)}`" for key, value in changes.items() if value is not None]
    edits = (("remove", removed), ("set", lines))
    return " and ".join(f"{verb} {' and '.join(items)}" for verb, items in edits if items)


class Remedy(Record):
    """One way to answer a finding."""

    purpose: str  # the start of its sentence, such as "To keep these fixes"
    patch: Patch


def in_dataset(purpose: str, /, **settings: object) -> Remedy:
    """Return the remedy that sets these keys of the dataset."""
    return Remedy(purpose=purpose, patch=Patch(dataset=settings))


def in_model(purpose: str, /, **settings: object) -> Remedy:
    """Return the remedy that sets these keys of the model."""
    return Remedy(purpose=purpose, patch=Patch(model=settings))


class Finding(Record):
    """Something that a user should know about their data or their fit.

    A remedy is a patch that runs as it stands. Advice that needs the user's own knowledge, such as
    their time zone, is part of the text.
    """

    kind: str  # a key of KINDS
    text: str  # what was seen, in whole sentences, of which the methods may repeat the first
    action: Action = "told"
    size: float | None = None  # in the kind's own unit, such as a misfit's gain for each row
    evidence: Settings = {}  # what a program needs of it, so that none has to read `text`
    remedies: tuple[Remedy, ...] = ()  # alternatives, the best first
    fit: str = ""  # MODEL-STATES-PRIOR, which is filled in as a fit's findings are read

    @model_validator(mode="after")
    def _is_of_a_known_kind(self) -> Self:
        if self.kind not in KINDS:
            raise ValueError(f"'{self.kind}' is not in the table of kinds")
        if self.remedies and not KINDS[self.kind].has_remedy:
            raise ValueError(f"the table of kinds gives '{self.kind}' no remedy")
        return self

    @property
    def anchor(self) -> str:
        """Return the id of the part of the page that says more."""
        section = KINDS[self.kind].section
        return "data" if "{fit}" in section and not self.fit else section.format(fit=self.fit)

    def in_words(self, dataset: str, model: str = "") -> str:
        """Give the finding and its remedies as a reader sees them."""
        model = model or self.fit.partition("-")[0]
        advice = (f"{r.purpose}, {r.patch.in_words(dataset, model)}." for r in self.remedies)
        return " ".join([self.text, *advice])

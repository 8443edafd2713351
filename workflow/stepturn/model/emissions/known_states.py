"""States that were observed, or that a condition gives, as an emission that rules out the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.dataset import KNOWN_STATE
from stepturn.config.formula import parse_formula
from stepturn.config.model import ModelSettings
from stepturn.errors import InputError, suggest
from stepturn.model.component import Priors
from stepturn.model.emissions.base import Emission
from stepturn.model.formulas.covariates import as_labels, locate
from stepturn.model.formulas.factors import Evaluator
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series

RULED_OUT = -1e9  # the log density of a state that a known one excludes, here as in Stan


@dataclass(frozen=True)
class KnownStates(Emission):
    """Take some rows' states as certain. Every model has one of these, which may be empty.

    A row's known state counts as given, like a covariate, in that row's forecast and score.
    """

    labels: dict[str, int] = field(default_factory=dict)  # label: its state, from 1
    conditions: dict[str, str] = field(default_factory=dict)  # a state from 1: where it holds

    @property
    def labelled(self) -> set[int]:
        """Return the states, from 1, that some rows are known to be in."""
        return {*self.labels.values(), *map(int, self.conditions)}

    @property
    def columns(self) -> list[str]:
        """List the columns that the conditions read."""
        formulas = (parse_formula(f"I({text})") for text in self.conditions.values())
        return [name for formula in formulas for name in formula.columns]

    @property
    def traits(self) -> dict[str, Sequence[object]]:
        """Set each labelled state apart from all others."""
        return {"the known states": [n in self.labelled and n for n in range(1, self.states + 1)]}

    def with_states(self, states: int) -> "KnownStates":
        """Return these for so many states, unless the labels need more."""
        for label, state in self.labels.items():
            if state > states:
                raise InputError(
                    f"The known state '{label}' is state {state} of {len(self.labels)} labelled "
                    f"ones, so there cannot be only {states}. Set `states` to "
                    f"{max(self.labels.values())} or more."
                )
        return super().with_states(states)

    def in_table(self, table: pd.DataFrame) -> Ints | None:
        """Return each row's state from 1, or 0 where it is not known. None means that none is."""
        known = None
        if self.labels and KNOWN_STATE in table:
            labels = as_labels(table[KNOWN_STATE])
            states = labels.map(self.labels)
            if (strange := (labels.notna() & states.isna()).to_numpy()).any():
                at = int(strange.argmax())
                raise InputError(
                    f"The known state '{labels.iloc[at]}' at {locate(table, at)} is none of the "
                    f"model's. {suggest(labels.iloc[at], self.labels)}"
                )
            known = states.fillna(0).to_numpy(np.int64)
        for state, condition in self.conditions.items():
            holds = _holds(condition, table)
            known = np.zeros(len(table), np.int64) if known is None else known
            if (clash := holds & (known > 0) & (known != int(state))).any():
                raise InputError(
                    f"`known_where` gives state {state} at {locate(table, int(clash.argmax()))}, "
                    f"which is known to be state {known[clash][0]}. Mend one of them."
                )
            known = np.where(holds, int(state), known)
        return known

    def log_density(self, series: Series, point: Parameters | None = None) -> Floats:
        """Return 0 for each state that a row can be in, and RULED_OUT for the others."""
        known = np.zeros((series.rows, 1)) if series.known is None else series.known[:, None]
        return RULED_OUT * ((known > 0) & (known != np.arange(1, self.states + 1)))

    def methods(self, priors: Priors) -> list[str]:
        """Say which states were taken as certain."""
        observed = ["States that had been observed were taken as certain."] * bool(self.labels)
        return observed + [
            f"State {state} was taken as certain where {condition}."
            for state, condition in self.conditions.items()
        ]


def _holds(condition: str, table: pd.DataFrame) -> Mask:
    (factor,) = parse_formula(f"I({condition})").factors
    return Evaluator(factor, table, {}).numbers(factor.tree) > 0


def learn_known(settings: ModelSettings, table: pd.DataFrame, key: Floats) -> KnownStates:
    """Give a state to each label that occurs. The means of `key`, (T,), order words."""
    conditions = {str(state): text for state, text in sorted(settings.known_where.items())}
    for state, text in conditions.items():
        if not _holds(text, table).any():
            raise InputError(f"`known_where` has '{text}' for state {state}, which no row meets.")
    labels = as_labels(table[KNOWN_STATE]) if KNOWN_STATE in table else pd.Series()
    present = sorted(labels.dropna().unique())
    if settings.known_states:
        if not present:
            raise InputError(
                "`known_states` is given, but no row has a known state. Name their column under "
                "the dataset, as `columns: {known_state: COLUMN}`."
            )
        listed = {label: state for state, label in enumerate(settings.known_states, 1)}
        KnownStates(listed).in_table(table)  # refuses a label that is not listed
        return KnownStates(
            {label: listed[label] for label in listed if label in present}, conditions
        )
    if all(label.isdecimal() for label in present):
        for label in (label for label in present if int(label) == 0):
            raise InputError(
                f"The known state is 0 at {locate(table, int((labels == label).argmax()))}, but "
                "states count from 1. Empty the cell if the state is not known. If 0 is a label, "
                "list the labels in the model, as `known_states: [0, 1]`."
            )
        return KnownStates({label: int(label) for label in sorted(present, key=int)}, conditions)
    if settings.order_by and max(settings.states) > len(present):
        raise InputError(
            "With `order_by` and more states than labels, say which states the labels are: list "
            "one name for each state in `known_states`, with any name for those never observed."
        )
    means = pd.Series(key, labels.index).groupby(labels).mean().sort_values(kind="stable")
    return KnownStates({str(label): n for n, label in enumerate(means.index, 1)}, conditions)

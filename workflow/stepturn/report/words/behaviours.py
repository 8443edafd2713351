"""What the validation says of a dataset's behaviours, in words and in tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stepturn.behaviours.labels import ALL
from stepturn.behaviours.validation import BUDGET_ERROR, OURS, TAKEN_FOR
from stepturn.model.words import listed
from stepturn.report.words.labels import state_label
from stepturn.report.words.numbers import MINUS, Estimate, count

WELL, PARTLY, NOT = "well", "partly", "no"
GOOD_SKILL, SOME_SKILL = 0.5, 0.05  # either counts only if its interval is above 0


def _two_places(value: float) -> str:
    return f"{round(value, 2) + 0:.2f}".replace("-", MINUS)


def shown(value: float, low: float = np.nan, high: float = np.nan) -> Estimate:
    """Write a score or a share, with its interval if it has one."""
    interval = f"{_two_places(low)} to {_two_places(high)}" if low < high else None
    return Estimate("none" if np.isnan(value) else _two_places(value), interval)


@dataclass(frozen=True)
class BehaviourRecords:
    """behaviours.json, validation.csv and behaviour_budgets.csv."""

    record: Mapping[str, Any]
    validation: pd.DataFrame
    budgets: pd.DataFrame

    @property
    def names(self) -> list[str]:
        """List the behaviours."""
        return list(self.record["behaviours"])

    @property
    def hidden(self) -> str:
        """Say what was left out in turn."""
        return "animals" if self.record["by_animal"] else "blocks of rows"

    @cached_property
    def _scores(self) -> dict[tuple[str, ...], list[float]]:
        return {tuple(row[:3]): list(row[3:]) for row in self.validation.itertuples(index=False)}

    def value(self, behaviour: str, measure: str, method: str = OURS) -> float:
        """Return one value of validation.csv."""
        return self._scores[method, behaviour, measure][0]

    def score(self, behaviour: str, measure: str, method: str = OURS) -> Estimate:
        """Write one row of validation.csv."""
        return shown(*self._scores[method, behaviour, measure])

    def told_apart(self, behaviour: str) -> str:
        """Say how well the track tells a behaviour from the rest."""
        skill, low, _ = self._scores[OURS, behaviour, "skill"]
        if not (skill >= SOME_SKILL and low > 0):
            return NOT
        return WELL if skill >= GOOD_SKILL else PARTLY

    @property
    def verdict(self) -> str:
        """Say which behaviours the track can tell apart, and which it cannot."""
        well, partly, none = (
            [name for name in self.names if self.told_apart(name) == grade]
            for grade in (WELL, PARTLY, NOT)
        )
        start = f"On {self.hidden} whose labels were hidden, the track"
        skill = f"Its skill is {self.score(ALL, 'skill').value}, where 0 is that of ignoring it."
        if not (well or partly):
            return f"{start} cannot be shown to tell any of the behaviours apart. {skill}"
        grades = ((well, "well"), (partly, "in part"))
        told = ", and ".join(f"{listed(names)} {how}" for names, how in grades if names)
        rest = [f"It cannot be shown to tell {listed(none)} from the rest."] if none else []
        return " ".join([f"{start} tells {told}.", *rest, skill])

    def budget(self, by: str) -> dict[str, list[Estimate]]:
        """Return each group's shares of time."""
        rows = self.budgets[self.budgets["by"] == by].groupby("group", sort=False)
        return {
            str(group): [shown(*row) for row in shares[["mean", "q05", "q95"]].to_numpy(float)]
            for group, shares in rows
        }

    @property
    def budget_errors(self) -> dict[str, list[Estimate]]:
        """Return how far each hidden group's predicted shares lay above its observed ones."""
        measures = self.validation["measure"]
        return {
            measure.removeprefix(BUDGET_ERROR): [self.score(name, measure) for name in self.names]
            for measure in measures[measures.str.startswith(BUDGET_ERROR)].unique()
        }

    @property
    def headline(self) -> dict[str, list[Estimate]]:
        """Return the rows of the first screen's table."""
        rows = {"told apart": [Estimate(self.told_apart(name), None) for name in self.names]}
        return rows | {"share of time": self.budget("overall")["all"]} if self.has_budget else rows

    @property
    def has_budget(self) -> bool:
        """Tell whether the labelled rows can stand for all."""
        return bool(self.record["representative"])

    @property
    def scores(self) -> dict[str, list[Estimate]]:
        """Return each behaviour's count of labels, and its scores."""
        counts = [Estimate(count(self.value(name, "labels")), None) for name in self.names]
        measures = {"skill": "skill", "precision": "precision", "recall": "recall", "AUC": "auc"}
        return {"labels": counts} | {
            heading: [self.score(name, measure) for name in self.names]
            for heading, measure in measures.items()
        }

    @property
    def confusion(self) -> dict[str, list[Estimate]]:
        """Return the share of each observed behaviour's rows that was taken for each."""
        names = self.names
        return {name: [shown(self.value(name, TAKEN_FOR + as_)) for as_ in names] for name in names}

    @property
    def methods(self) -> str:
        """Write the methods, ready to paste into a paper."""
        read = ["the steps and turns"] * self.record["moves"] + self.record["columns"]
        members = "; ".join(
            f"a {one['learner']} on windows of up to {one['window']} rows and up to "
            f"{one['states']} states, {one['weight']:.2f}"
            for one in self.record["members"]
        )
        return (
            f"Behaviours were classified from {listed(read)}, summarised in windows about each "
            "row, and from the state probabilities of hidden Markov models that were fitted "
            "without labels. We stacked a multinomial ridge regression and three forests of "
            f"extremely randomised trees, with these weights: {members}. The weights and a "
            f"calibrating exponent were chosen by cross-validation over {self.hidden}, which was "
            "nested within the three-fold cross-validation that we report. Skill is one less the "
            "Brier score over that of the training labels' shares, and its interval is a "
            "jackknife's. Intervals of budgets include the errors of the hidden budgets."
        )


def made_of(composition: pd.DataFrame, names: Sequence[str]) -> dict[str, list[Estimate]]:
    """Return each state's shares of the behaviours, from state_behaviours.csv."""
    return {
        state_label(int(state), names): [shown(*r) for r in rows[["mean", "q05", "q95"]].to_numpy()]
        for state, rows in composition.groupby("state")
    }

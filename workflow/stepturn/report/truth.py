"""Which of a simulation's true values measure the same thing as a fit's estimates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from stepturn.model.quantities import KEYS, Key
from stepturn.model.spec import Model


@dataclass(frozen=True)
class Truth:
    values: dict[Key, float]
    omissions: list[str]  # why the rest is not shown, in sentences


def keys_of(table: pd.DataFrame) -> list[Key]:
    return [
        (name, int(state), None if pd.isna(to) else int(to), None if pd.isna(term) else term)
        for name, state, to, term in table[KEYS].itertuples(index=False)
    ]


def near(angle: float, centre: float) -> float:
    """The same direction, written within π of `centre`."""
    return centre + math.remainder(angle - centre, math.tau)


def _signature(keys: Iterable[Key], stream: str) -> set[str]:
    """A family is known by the parameters that it reports."""
    parts = (key[0].rpartition(".") for key in keys if key[2] is None)
    return {name for owner, _, name in parts if owner == stream} - {"zero_mass"}


def comparable_truth(truth: pd.DataFrame, summary: pd.DataFrame, model: Model) -> Truth:
    true, fitted = dict(zip(keys_of(truth), truth["value"], strict=True)), keys_of(summary)
    alike = [
        s.name for s in model.streams if _signature(true, s.name) == _signature(fitted, s.name)
    ]
    if obstacle := _unmatched_states(true, model, alike):
        return Truth({}, [f"The true values are not shown, because {obstacle}."])

    omissions = [
        f"No true values are shown for {stream.name}, which was not simulated from the "
        f"{stream.family.name} family."
        for stream in model.streams
        if stream.name not in alike
    ]
    shown = {key[0] for key in fitted if key[2] is None and key[0].rpartition(".")[0] in alike}
    true_terms, terms = {key[3] for key in true if key[3]}, set(model.design.terms)
    if true_terms == terms:
        shown.add("transition.coefficient")
    # Terms that have no true effect leave the chain at the average row as it is.
    if true_terms <= terms:
        shown |= {"transition.probability", "stationary", "dwell", "initial"}
    if model.states > 1 and true_terms != terms:
        what = "coefficients" if true_terms < terms else "transitions"
        omissions.append(
            f"The true {what} are not shown, because this fit's terms are not the "
            f"simulation's ({', '.join(sorted(true_terms))})."
        )
    kept = (key for key in fitted if key[0] in shown and key in true)
    return Truth({key: float(true[key]) for key in kept}, omissions)


def _unmatched_states(true: dict[Key, float], model: Model, alike: list[str]) -> str | None:
    """Why the fit's state n need not be the simulation's state n."""
    states = max(key[1] or 0 for key in true)
    if states != model.states:
        counted = "1 state" if states == 1 else f"{states} states"
        return f"the data were simulated with {counted} and this fit has {model.states}"
    if states == 1:
        return None
    ordering = next(iter(true))[0].rpartition(".")[0]  # that stream's rows come first
    if ordering != model.order_by:
        return f"the true states are numbered by {ordering}, and this fit's by {model.order_by}"
    if ordering not in alike:
        return f"{ordering}, which numbers the states, was simulated from another family"
    name = f"{ordering}.{'concentration' if model.stream(ordering).family.circular else 'mean'}"
    ranked = [true[name, state + 1, None, None] for state in range(states)]
    if any(map(math.isclose, ranked, ranked[1:])):
        return f"two true states have the same {name}, so a fit may number them either way"
    return None

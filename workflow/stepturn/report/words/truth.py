"""Which of a simulation's true values measure the same thing as a fit's estimates."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.config.simulation import Simulation
from stepturn.model.quantities import KEYS, Key
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.posterior.withheld import keys_by

_CHAIN = {"transition.coefficient", "transition.probability", "stationary", "dwell", "initial"}
_CHAIN |= {"transition.animal", "transition.effect_sd"}


@dataclass(frozen=True)
class Truth:
    """The true values that can be set beside a fit's estimates."""

    values: dict[Key, float]
    omissions: list[str]  # why the rest is not shown, in sentences


def keys_of(table: pd.DataFrame) -> list[Key]:
    """Return the key of each row of a summary."""
    return keys_by(table, KEYS[0])


def near(angle: float, centre: float) -> float:
    """Return the same direction, written within π of `centre`."""
    return centre + math.remainder(angle - centre, math.tau)


def _terms(keys: Collection[Key], of: Callable[[str], bool]) -> set[str]:
    """Return the terms of some formulas, but for each animal's own effects."""
    terms = {f"{name}: {term}" for name, _, _, term in keys if term and of(name)}
    return {t.removeprefix("transition.coefficient: ") for t in terms if ".animal: " not in t}


def comparable_truth(
    truth: pd.DataFrame, summary: pd.DataFrame, model: Model, simulation: Simulation
) -> Truth:
    """Choose the true values that measure the same thing as the fit's estimates."""
    true, fitted = dict(zip(keys_of(truth), truth["value"], strict=True)), keys_of(summary)
    families = {name: stream.family for name, stream in simulation.streams.items()}
    alike = [s.name for s in model.streams if families.get(s.name) == s.family.name]
    if obstacle := _unmatched_states(true, model, alike):
        return Truth({}, [f"The true values are not shown, because {obstacle}."])

    shown: set[str] = set()
    omissions = []
    for stream in model.streams:

        def is_of_stream(name: str, stream: Stream = stream) -> bool:
            return (owner := model.owner(name)) is not None and owner[0] is stream

        if stream.name not in alike:
            why = f"was not simulated from the {stream.family.name} family"
        elif not _terms(true, is_of_stream) <= _terms(fitted, is_of_stream):
            why = "was simulated with effects that this fit lacks"
        else:
            shown |= {key[0] for key in fitted if is_of_stream(key[0])}
            continue
        omissions.append(f"No true values are shown for {stream.name}, which {why}.")
    # A kind of transition can add parameters, which count as terms, and options.
    streams = tuple(f"{name}." for name in families)
    true_added = {key[0] for key in true if not (key[3] or key[0].startswith(streams))} - _CHAIN
    added = {parameter.name for parameter in model.transitions.parameters}
    true_terms = _terms(true, _CHAIN.__contains__) | true_added
    terms, chain = _terms(fitted, _CHAIN.__contains__) | added, _CHAIN | added
    for key, value in model.transitions.options.items():
        if true_added and (true_value := getattr(simulation, key, value)) != value:
            true_terms.add(f"a {key} of {true_value}")
    # Terms that have no true effect leave the chain at the average row as it is.
    if true_terms <= terms:
        shown |= chain if true_terms == terms else chain - {"transition.coefficient"}
    if model.states > 1 and true_terms != terms:
        what = "coefficients" if true_terms < terms else "transitions"
        omissions.append(
            f"The true {what} are not shown, because this fit's terms are not the "
            f"simulation's ({', '.join(sorted(true_terms))})."
        )
    held = {
        (f"{formula.name}.coefficient", term)
        for formula in model.regressions
        for term in formula.held
    }
    kept = (key for key in fitted if key[0] in shown and key in true and key[::3] not in held)
    return Truth({key: float(true[key]) for key in kept}, omissions)


def _unmatched_states(true: dict[Key, float], model: Model, alike: list[str]) -> str | None:
    """Why the fit's state n need not be the simulation's state n."""
    states = max(key[1] or 0 for key in true)
    if states != model.states:
        counted = "1 state" if states == 1 else f"{states} states"
        return f"the data were simulated with {counted} and this fit has {model.states}"
    if any(label != str(state) for label, state in model.known_states.labels.items()):
        return "this fit's `known_states` number the states in another way"
    if states == 1 or len(model.known_states.labels) >= states - 1:
        return None
    if traits := set(model.structure) - {"the known states", "the forbidden transitions"}:
        return f"{min(traits)} number this fit's states"
    first = next(iter(true))[0]  # that stream's rows come first
    ordering = owner[0].name if (owner := model.owner(first)) else first.rpartition(".")[0]
    if ordering != model.order_by:
        return f"the true states are numbered by {ordering}, and this fit's by {model.order_by}"
    if ordering not in alike:
        return f"{ordering}, which numbers the states, was simulated from another family"
    name = f"{ordering}.{model.stream(ordering).family.ordered_by}"
    ranked = [true[name, state + 1, None, None] for state in range(states)]
    if any(map(math.isclose, ranked, ranked[1:])):
        return f"two true states have the same {name}, so a fit may number them either way"
    moves = {key[1:3] for key in true if key[0] == "transition.coefficient"}
    same_moves = moves == {(i + 1, j + 1) for i, j in np.argwhere(model.transitions.free)}
    if not same_moves and (model.transitions.forbidden or ranked != sorted(ranked)):
        return "the simulation and this fit forbid different moves"
    return None

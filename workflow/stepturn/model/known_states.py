"""States that were observed, and moves that are forbidden."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.dataset import KNOWN_STATE
from stepturn.config.formula import parse_formula
from stepturn.errors import InputError, suggest
from stepturn.model.formulas.covariates import as_labels, locate
from stepturn.model.formulas.factors import Evaluator

MOST_CONSTRAINED_STATES = 8  # every way of numbering them is tried


def learn_known(features: pd.DataFrame, given: Sequence[str] | None, key: Floats) -> dict[str, int]:
    """Each label that occurs, and its state from 1. `key` (T,) orders labels that are words."""
    labels = as_labels(features[KNOWN_STATE]) if KNOWN_STATE in features else pd.Series()
    found = sorted(labels.dropna().unique())
    if given:
        if not found:
            raise InputError(
                "`known_states` is given, but no row has a known state. Name their column under "
                "the dataset, as `columns: {known_state: COLUMN}`."
            )
        known = {label: state for state, label in enumerate(given, 1)}
        read_known(features, known)
        return {label: state for label, state in known.items() if label in found}
    if all(label.isdecimal() for label in found):
        for label in (label for label in found if int(label) == 0):
            raise InputError(
                f"The known state is 0 at {locate(features, int((labels == label).argmax()))}, but "
                "states count from 1. Empty the cell if the state is not known. If 0 is a label, "
                "list the labels in the model, as `known_states: [0, 1]`."
            )
        return {label: int(label) for label in sorted(found, key=int)}
    means = pd.Series(key, labels.index).groupby(labels).mean().sort_values(kind="stable")
    return {str(label): state for state, label in enumerate(means.index, 1)}


def read_known(features: pd.DataFrame, known: Mapping[str, int]) -> Ints | None:
    """(T,): the state from 1, or 0 where it is not known."""
    if not known or KNOWN_STATE not in features:
        return None
    labels = as_labels(features[KNOWN_STATE])
    states = labels.map(known)
    if (strange := (labels.notna() & states.isna()).to_numpy()).any():
        at = int(strange.argmax())
        raise InputError(
            f"The known state '{labels.iloc[at]}' at {locate(features, at)} is none of the "
            f"model's. {suggest(labels.iloc[at], known)}"
        )
    return states.fillna(0).to_numpy(np.int64)


def where_true(
    table: pd.DataFrame, conditions: Mapping[str, str], known: Ints | None
) -> Ints | None:
    """`known`, with each state that a condition gives. Where two hold, that is a mistake."""
    for state, condition in conditions.items():
        (factor,) = parse_formula(f"I({condition})").factors
        found = Evaluator(factor, table, {}).evaluate()
        assert isinstance(found, dict)
        known = np.zeros(len(table), np.int64) if known is None else known
        if (clash := (found[""] > 0) & (known > 0) & (known != int(state))).any():
            raise InputError(
                f"`known_where` gives state {state} at {locate(table, int(clash.argmax()))}, which "
                f"is known to be state {known[clash][0]}. Mend one of them."
            )
        known = np.where(found[""] > 0, int(state), known)
    return known


def reachable(allowed: Mask) -> Mask:
    """Whether any run of moves leads from each state to each other."""
    return np.linalg.matrix_power(allowed.astype(float), len(allowed)) > 0


def require_possible(features: pd.DataFrame, known: Ints, bounds: Ints, allowed: Mask) -> None:
    """Refuse known states between which there is no time for the moves that are allowed."""
    rows = np.flatnonzero(known)
    same_track = np.diff(np.searchsorted(bounds, rows, side="right")) == 0
    powers = np.array([np.linalg.matrix_power(allowed * 1.0, n) > 0 for n in range(len(allowed))])
    before, after = known[rows[:-1]], known[rows[1:]]
    possible = powers[np.minimum(np.diff(rows), len(allowed) - 1), before - 1, after - 1]
    for k in np.flatnonzero(same_track & ~possible):
        raise InputError(
            f"The known state goes from {before[k]} to {after[k]} at "
            f"{locate(features, int(rows[k + 1]))}, which `forbidden` rules out. Mend one of them."
        )


def symmetries(moves: Ints, traits: Sequence[object]) -> Ints:
    """(G, N): the renumberings that keep each move's kind, (N, N), and each state's trait."""
    kinds = np.array([traits.index(trait) for trait in traits])
    orders = np.array(list(itertools.permutations(range(len(moves)))))
    orders = orders[(kinds[orders] == kinds).all(axis=1)]
    return orders[(moves[orders[:, :, None], orders[:, None, :]] == moves).all(axis=(1, 2))]

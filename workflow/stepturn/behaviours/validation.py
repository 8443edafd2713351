"""Score probabilities against labels that were hidden from them: the table of validation.csv."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stepturn.arrays import Floats, Ints, Mask
from stepturn.behaviours.labels import ALL, Labels

OURS, SHARES, SPEED_ALONE = "stepturn", "shares", "speed"  # the methods
TAKEN_FOR, BUDGET_ERROR = "taken_for:", "budget_error:"  # before a behaviour, and before a group
STATED, OBSERVED = "stated:", "observed:"  # before the number of a bin of probabilities, from 1
_BINS, _LEAST_IN_A_BIN = 5, 10
_MOST_GROUPS = 20  # in a jackknife; more are left out several at a time
_FROM_0_TO_1 = ("accuracy", "precision", "recall", "auc", TAKEN_FOR, STATED, OBSERVED)


def jackknife(statistic: Callable[[Mask], Floats], group: Ints) -> tuple[Floats, Floats, Floats]:
    """Return a statistic of the marked rows, and its 90% interval over new groups."""
    group = np.unique(group, return_inverse=True)[1] % _MOST_GROUPS
    value, count = statistic(group >= 0), group.max() + 1
    without = np.array([statistic(group != k) for k in range(count)])
    reach = stdtrit(count - 1, 0.95) * np.sqrt((count - 1) * without.var(axis=0))
    return value, value - reach, value + reach


def _ratio(above: float, below: float) -> float:
    return above / below if below else np.nan


def _auc(chance: Floats, is_so: Mask) -> float:
    count, ranks = is_so.sum(), pd.Series(chance).rank().to_numpy()
    return _ratio(ranks[is_so].sum() - count * (count + 1) / 2, count * (~is_so).sum())


def _scores(
    chances: Floats, shares: Floats, truth: Mask, names: Sequence[str]
) -> Iterator[tuple[str, str, float]]:
    ours, theirs = (np.square(each - truth).sum(axis=0) for each in (chances, shares))
    confusion = truth.T @ np.eye(len(names))[chances.argmax(axis=1)]
    accuracy = _ratio(np.trace(confusion), len(truth))
    yield ALL, "skill", 1 - _ratio(ours.sum(), theirs.sum())
    yield ALL, "accuracy", accuracy
    yield ALL, "excess", _ratio(chances.max(axis=1).sum(), len(truth)) - accuracy
    for k, name in enumerate(names):
        chance, is_so = chances[:, k], truth[:, k]
        yield name, "skill", 1 - _ratio(ours[k], theirs[k] * is_so.any())
        yield name, "precision", _ratio(confusion[k, k], confusion[:, k].sum())
        yield name, "recall", _ratio(confusion[k, k], is_so.sum())
        yield name, "auc", _auc(chance, is_so)
        for other, count in zip(names, confusion[k], strict=True):
            yield name, f"{TAKEN_FOR}{other}", _ratio(count, is_so.sum())
        of_bin = np.minimum(chance * _BINS, _BINS - 1).astype(int)
        for number in range(_BINS):
            within = of_bin == number
            count = within.sum() * (within.sum() >= _LEAST_IN_A_BIN)
            yield name, f"{STATED}{number + 1}", _ratio(chance[within].sum(), count)
            yield name, f"{OBSERVED}{number + 1}", _ratio(is_so[within].sum(), count)


def _of_method(chances: Floats, shares: Floats, labels: Labels) -> pd.DataFrame:
    single = labels.single
    chances, shares, truth = chances[single], shares[single], labels.allowed[single]

    def values(rows: Mask) -> Floats:
        scores = _scores(chances[rows], shares[rows], truth[rows], labels.names)
        return np.array([value for *_, value in scores])

    keys = [key for *key, _ in _scores(chances, shares, truth, labels.names)]
    table = pd.DataFrame(keys, columns=["behaviour", "measure"])
    table[["value", "q05", "q95"]] = np.transpose(jackknife(values, labels.group[single]))
    table.loc[table["measure"].str.startswith(_FROM_0_TO_1), "q05"] = table["q05"].clip(lower=0)
    return table.assign(q95=table["q95"].clip(upper=1))


def validation(hidden: Mapping[str, Floats], labels: Labels) -> pd.DataFrame:
    """Return validation.csv, from each method's probabilities for labels that it did not see."""
    tables = []
    counts = {"behaviour": labels.names, "measure": "labels"}
    for method, chances in hidden.items():
        errors = pd.DataFrame(labels.errors(chances)[0], labels.groups, labels.names)
        errors = errors.rename(index=lambda group: f"{BUDGET_ERROR}{group}").T.stack()
        parts = [
            pd.DataFrame(counts | {"value": labels.allowed[labels.single].sum(axis=0)}),
            _of_method(chances, hidden[SHARES], labels),
            errors.rename_axis(["behaviour", "measure"]).reset_index(name="value"),
        ]
        tables.append(pd.concat(parts).assign(method=method))
    table = pd.concat(tables, ignore_index=True)
    return table[["method", "behaviour", "measure", "value", "q05", "q95"]]

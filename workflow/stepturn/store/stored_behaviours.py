"""The files of a dataset that has observed behaviours."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stepturn.behaviours.classifier import Classifier
from stepturn.behaviours.learners import Forest, Ridge
from stepturn.behaviours.stack import Blend, Stack
from stepturn.behaviours.states import States
from stepturn.behaviours.windows import Reading
from stepturn.report.words.behaviours import BehaviourRecords
from stepturn.store.files import atomically, read_csv, read_json

RECORD, CLASSIFIER = "behaviours.json", "behaviours.npz"
VALIDATION, BUDGETS = "validation.csv", "behaviour_budgets.csv"
COMPOSITION = "state_behaviours.csv"  # in each fit's folder


def save_classifier(classifier: Classifier, folder: Path) -> None:
    """Write behaviours.npz, in which each array is named after its part's kind, place and field."""
    stack = classifier.stack
    arrays: dict[str, Any] = {"names": classifier.names, "knots": classifier.knots}
    arrays["reading"] = classifier.reading.model_dump_json()
    for place, part in enumerate([*classifier.states, *stack.members, stack.blend]):
        prefix = f"{type(part).__name__}.{place}"
        arrays |= {f"{prefix}.{field}": values for field, values in part._asdict().items()}
    with atomically(folder / CLASSIFIER) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **arrays)


def open_classifier(folder: Path) -> Classifier | None:
    """Read a dataset's classifier, if it has one."""
    if not (folder / CLASSIFIER).exists():
        return None
    with np.load(folder / CLASSIFIER) as file:
        arrays = dict(file)

    def parts(kind: type[NamedTuple]) -> list[Any]:
        prefixes = (name.rpartition(".")[0] for name in arrays if name.startswith(kind.__name__))
        return [
            kind._make(arrays[f"{prefix}.{field}"] for field in kind._fields)
            for prefix in dict.fromkeys(prefixes)
        ]

    stack = Stack([*parts(Ridge), *parts(Forest)], *parts(Blend))
    reading = Reading.model_validate_json(str(arrays["reading"]))
    return Classifier(arrays["names"].tolist(), reading, arrays["knots"], parts(States), stack)


def read_behaviours(folder: Path) -> BehaviourRecords | None:
    """Read what the report says of a dataset's behaviours, if it has any."""
    if not (folder / RECORD).exists():
        return None
    tables = (read_csv(folder / name) for name in (VALIDATION, BUDGETS))
    return BehaviourRecords(read_json(folder / RECORD), *tables)


def read_composition(folder: Path) -> pd.DataFrame | None:
    """Read a fit's state_behaviours.csv, if it has one."""
    return read_csv(folder / COMPOSITION) if (folder / COMPOSITION).exists() else None


def earned_names(folder: Path, states: int) -> Sequence[str]:
    """Return the behaviour that each of a fit's states is named after, or nothing if none is."""
    table = read_composition(folder)
    names = {} if table is None else dict(table[table["names_it"]][["state", "behaviour"]].values)
    return [names.get(state + 1, "") for state in range(states if names else 0)]

"""Carry the marks of withheld estimates from a fit's summary to its other tables.

The column `withheld` holds the kind of the concern that voids a row's number, or nothing.
"""

import pandas as pd

from stepturn.model.quantities import KEYS, Key
from stepturn.posterior.population import STRENGTH

WITHHELD = "withheld"
FLAGGED, PRIOR_ONLY = "flagged", "prior_only"
LONG_RUN = ("stationary", "dwell")
_BUDGETS = ("time_share", "bout_length")
_ESTIMATES = ["mean", "q05", "q50", "q95", "lower", "upper"]


def keys_by(table: pd.DataFrame, name: str) -> list[Key]:
    """Return the keys of the summary for a table whose column `name` holds the parameter."""
    keys = table.reindex(columns=[name, *KEYS[1:]]).astype(object)
    return list(keys.where(keys.notna(), None).itertuples(index=False, name=None))


def reasons(summary: pd.DataFrame) -> dict[Key, str]:
    """Return why each withheld row of a summary is withheld."""
    marks = summary.reindex(columns=[*KEYS, WITHHELD]).dropna(subset=WITHHELD)
    return dict(zip(keys_by(marks, KEYS[0]), marks[WITHHELD], strict=True))


def with_reasons(table: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Add the column `withheld` to a table that has `quantity` and `state`.

    A state's share of time and its bouts stand or fall with its probability of staying, and its
    distance and its selection with its mean step.
    """
    marks = reasons(summary)
    otherwise = FLAGGED if FLAGGED in marks.values() else None

    def reason(key: Key) -> str | None:
        staying, step = ("transition.probability", key[1], key[1], None), ("step.mean", *key[1:])
        if key[0].startswith("distance_per_") and key[1] is None:  # of all states
            stays = (why for (name, *_), why in marks.items() if name == staying[0])
            return next((why for why in stays if why != PRIOR_ONLY), otherwise)
        if key[0].startswith("distance_per_"):
            return marks.get(staying) or marks.get(step, otherwise)
        rests_on = staying if key[0] in _BUDGETS else step if key[0] == STRENGTH else key
        return marks.get(rests_on, otherwise)

    column = pd.Series(map(reason, keys_by(table, "quantity")), table.index, object)
    return table.assign(**{WITHHELD: column})


def of_phases(summary: pd.DataFrame) -> str | None:
    """Return why the phases' budgets are withheld: they fall with any chance of staying."""
    chances = "phase.probability", "transition.probability"
    return next((why for (name, *_), why in reasons(summary).items() if name in chances), None)


def emptied(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table without the estimates of its withheld rows."""
    is_withheld = table[WITHHELD].notna()
    names = table.columns.intersection(_ESTIMATES)
    return table.assign(**{name: table[name].mask(is_withheld) for name in names})

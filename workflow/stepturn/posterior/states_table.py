"""A decoding as the table that users get."""

import pandas as pd

from stepturn.posterior.decoding import Decoding

IDENTIFIERS = ["animal", "track", "row", "time", "true_state"]


def identifiers(features: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that say which row of the features a result is about."""
    return features[[name for name in IDENTIFIERS if name in features.columns]].copy()


def states_table(features: pd.DataFrame, decoding: Decoding) -> pd.DataFrame:
    """Return the table of states.csv. A track in which nothing was observed has no states."""
    states = pd.DataFrame({"state": decoding.states + 1}, features.index)
    for state, probability in enumerate(decoding.probabilities.T, start=1):
        states[f"p{state}"] = probability
    states["agreement"] = decoding.agreement
    if not decoding.informed.all():
        states = states.astype({"state": "Int64"})[decoding.informed].reindex(features.index)
    return pd.concat([identifiers(features), states], axis=1)

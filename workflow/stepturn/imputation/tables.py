"""Put stored paths and fixes together with the rows that they belong to."""

import pandas as pd

CHAINS = 2  # Markov chains draw the imputations, and take turns in their numbering
DISCOUNTED = 8  # fitted sds from the paths, beyond which a fix is marked so


def each_path(features: pd.DataFrame, paths: pd.DataFrame) -> list[pd.DataFrame]:
    """The features, as each drawn path has them."""
    return [
        features.assign(**{name: own[name].array for name in own if name in features})
        for own in (own.drop(columns="path") for _, own in paths.groupby("path"))
    ]


def fix_states(fixes: pd.DataFrame, states: pd.DataFrame) -> pd.DataFrame:
    """Each fix with the state of the step that it lies in. `fixes` is fix_errors.parquet."""
    found = states.loc[:, "state":].drop(columns="agreement").iloc[fixes["step_row"]]
    own = fixes[["animal", "track", "row", "time", "x", "y", "discounted"]]
    return pd.concat([own, found.reset_index(drop=True)], axis=1)

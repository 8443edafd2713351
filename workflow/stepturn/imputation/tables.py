"""Put stored paths and fixes together with the rows that they belong to."""

import pandas as pd

CHAINS = 2  # Markov chains draw the imputations, and take turns in their numbering
DISCOUNTED = 8  # fitted sds from the paths, beyond which a fix is marked so


def each_path(features: pd.DataFrame, paths: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the features as each imputation has them. `paths` is paths.parquet."""
    drawn = [name for name in paths if name in features and name != "path"]
    return [
        features.assign(**{name: rows[name].array for name in drawn})
        for _, rows in paths.groupby("path")
    ]


def fix_states(fixes: pd.DataFrame, states: pd.DataFrame) -> pd.DataFrame:
    """Give each fix of fix_errors.parquet the state of the step that it lies in."""
    of_steps = states.loc[:, "state":].drop(columns="agreement").iloc[fixes["step_row"]]
    identifiers = fixes[["animal", "track", "row", "time", "x", "y", "discounted"]]
    return pd.concat([identifiers, of_steps.reset_index(drop=True)], axis=1)

"""How much the estimates owe to the priors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.model.families.circular import wrap
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import KEYS, is_fixed, scalars
from stepturn.model.spec import Model
from stepturn.summaries.circular import unwrapped

POWERS = 1 / 1.01, 1.01  # either side of 1, for a derivative there
SENSITIVE = 0.05  # the threshold of Kallioinen, Paananen, Bürkner and Vehtari
LARGE_SHIFT = 0.5  # posterior sd
SHIFT_COLUMNS = [
    "fit",
    "reference_fit",
    *KEYS,
    "mean",
    "reference_mean",
    "shift_in_sd",
    "sensitive",
]


def power_scaling(
    model: Model, draws: Parameters, statistics: Mapping[str, Floats]
) -> pd.DataFrame:
    """Measure how far each posterior moves as the prior, or the likelihood, is raised to a power
    near 1. An approximation, whose draws have no `statistics`, gets an empty table.
    """
    if "lp" not in statistics:
        return pd.DataFrame(columns=[*KEYS, "prior", "likelihood", "diagnosis"])
    from arviz_stats.base import array_stats  # slow to import

    log_prior = statistics["log_prior"]
    parts = log_prior, statistics["lp"] - log_prior - statistics["log_jacobian"]
    if "path" in statistics:  # an imputation keeps its weight, whatever its density
        path = statistics["path"].astype(np.int64) - 1
        means = [
            np.bincount(path.ravel(), part.ravel()) / np.bincount(path.ravel()) for part in parts
        ]
        parts = parts[0] - means[0][path], parts[1] - means[1][path]
    # Powers this close to 1 give weights so even that they need no smoothing.
    weights = [
        [np.exp((power - 1) * (values - values.mean())) for power in POWERS] for values in parts
    ]
    rows = []
    for key, values, circular in scalars(model, draws, with_random=False):
        if not is_fixed(values):
            values = unwrapped(values) if circular else values
            prior, likelihood = (
                float(array_stats.power_scale_sense(values, lower, upper, *POWERS))
                for lower, upper in weights
            )
            diagnosis = "none"
            if prior >= SENSITIVE:
                diagnosis = "prior and data conflict" if likelihood >= SENSITIVE else "weak data"
            rows.append((*key, prior, likelihood, diagnosis))
    table = pd.DataFrame(rows, columns=[*KEYS, "prior", "likelihood", "diagnosis"])
    return table.astype({"state": "Int64", "to_state": "Int64"})


def prior_shifts(
    name: str, summary: pd.DataFrame, reference_name: str, reference: pd.DataFrame, model: Model
) -> pd.DataFrame:
    """Return each posterior mean's shift from that of the same model under a reference prior, in
    the reference's posterior sd, or in this fit's where the reference fixes the parameter.
    """
    both = summary.merge(reference, on=KEYS, suffixes=("", "_reference"))
    angles = [f"{stream.name}.{name}" for stream in model.streams for name in stream.family.angles]
    shift = (both["mean"] - both["mean_reference"]).to_numpy()
    shift = np.where(both["parameter"].isin(angles), wrap(shift), shift)
    sd = both["sd_reference"].where(both["sd_reference"] > 0, both["sd"])
    both["shift_in_sd"] = shift / sd.where(sd > 0)
    return both.assign(
        fit=name,
        reference_fit=reference_name,
        reference_mean=both["mean_reference"],
        sensitive=both["shift_in_sd"].abs() >= LARGE_SHIFT,
    )[SHIFT_COLUMNS]

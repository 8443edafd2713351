"""Every check of a fit against the data, judged together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.checks.bouts import bout_checks
from stepturn.checks.envelopes import judge
from stepturn.checks.predictive import predictive_checks, replicates
from stepturn.checks.residuals import BY, pseudo_residuals
from stepturn.checks.statistics import statistics
from stepturn.config.dataset import KNOWN_STATE
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.row_groups import by_hour, by_value, other_covariates

# With fewer, the data could be the most extreme in a check and still pass among two dozen checks.
REPLICATES = 499


@dataclass(frozen=True)
class Adequacy:
    checks: pd.DataFrame
    curves: pd.DataFrame
    residuals: dict[str, Floats]


def check_adequacy(
    model: Model,
    series: Series,
    features: pd.DataFrame,
    draws: Parameters,
    seed: int,
    replicate_count: int = REPLICATES,
) -> Adequacy:
    table = model.covariates(features)
    own = model.columns
    others = other_covariates(table, [*own, *series.values, KNOWN_STATE])
    by = {name: by_value(table[name]) for name in [*own, *others]}
    if day := by_hour(features):
        by["hour"] = day
    residuals = pseudo_residuals(model, series, draws, seed, by, replicate_count)

    made = replicates(model, series, draws, np.random.default_rng([seed, 1]))
    predictive, curves = predictive_checks(
        statistics(model, series, features), series, made, replicate_count
    )
    bouts, bout_curves = bout_checks(
        model, series, draws, np.random.default_rng([seed, 2]), replicate_count
    )
    # A column that the model was not given may be an effect of the movement, such as speed. It
    # is drawn, but it is no fault of the model.
    shown_only = {BY + name for name in others}
    checks = (
        predictive + bouts + [check for check in residuals.checks if check.name not in shown_only]
    )
    order = list(dict.fromkeys(check.stream for check in checks))
    judged = judge(sorted(checks, key=lambda check: order.index(check.stream)))

    curves = pd.concat([curves, *bout_curves, residuals.curves], ignore_index=True)
    for (stream, name), limits in judged.envelopes.items():
        rows = (curves["stream"] == stream) & (curves["curve"] == name)
        curves.loc[rows, ["envelope_low", "envelope_high"]] = np.column_stack(limits)
    return Adequacy(judged.table, curves, residuals.values)

"""Every check of a fit against the data, judged together."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.dataset import BEHAVIOUR, KNOWN_STATE
from stepturn.diagnostics.checks.bouts import bout_statistics
from stepturn.diagnostics.checks.envelopes import judge
from stepturn.diagnostics.checks.predictive import predictive_checks
from stepturn.diagnostics.checks.residuals import BY, pseudo_residuals
from stepturn.diagnostics.checks.statistics import statistics
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import stacked
from stepturn.model.spec import Model
from stepturn.summaries.row_groups import by_hour, by_value, other_covariates

# With fewer, the data could be the most extreme in a check and still pass among two dozen checks.
# Rows, and the replicates from there on. False alarms are as rare with any number. Fewer cost a
# little power, which long records have to spare.
_REPLICATES = {0: 499, 5_000: 199, 50_000: 99}
# Rows times draws for the residuals, and the fewest draws. With many rows, all draws agree.
_RESIDUAL_WORK, _LEAST_DRAWS = 600_000, 25
WELL_KNOWN = 0.97  # of `steps_known`, above which the walk hardly shapes the steps
_OF_THE_WALK = {"step": "gamma", "angle": "von_mises"}
_OF_SHAPE = ("density", "quantile_01", "quantile_99", "residual_qq")


@dataclass(frozen=True)
class Adequacy:
    """The tables of checks.csv and curves.parquet, and each stream's residuals."""

    checks: pd.DataFrame
    curves: pd.DataFrame
    residuals: dict[str, Floats]


def steps_are_known(paths: Mapping[str, Any] | None) -> bool:
    """Tell from paths.json, if there is one, whether the fixes settle the steps."""
    return not paths or paths["steps_known"] >= WELL_KNOWN


def owed_to_the_walk(model: Model, paths: Mapping[str, Any] | None) -> set[tuple[str, str]]:
    """List the checks to skip. Where the fixes leave the steps open, their shapes are those of the
    walk that drew them, and no other family can be blamed for missing those.
    """
    if steps_are_known(paths):
        return set()
    others = [
        s.name for s in model.streams if _OF_THE_WALK.get(s.name, s.family.name) != s.family.name
    ]
    return {(name, check) for name in others for check in _OF_SHAPE}


def check_adequacy(
    model: Model,
    imputations: Sequence[Imputation],
    features: pd.DataFrame,
    seed: int,
    replicate_count: int | None = None,
    skipped: Container[tuple[str, str]] = (),
    threads: int = 1,
) -> Adequacy:
    """Run every check, but for those (stream, name) that are `skipped`.

    `features` are the first imputation's. What is observed is the mean of all imputations. That is
    steadier than any one of several, so the checks then err towards passing.
    """
    table = model.covariates(features)
    others = other_covariates(table, [*model.inputs, BEHAVIOUR, KNOWN_STATE])
    by = {name: by_value(table[name]) for name in [*model.columns, *others]}
    if day := by_hour(features):
        by["hour"] = day
    rows = imputations[0].series.rows
    replicate_count = replicate_count or min(n for least, n in _REPLICATES.items() if rows >= least)
    each = -(-max(_RESIDUAL_WORK // rows, _LEAST_DRAWS) // len(imputations))
    fewer = [Imputation(own.series, own.draws.thinned(each)) for own in imputations]
    residuals = pseudo_residuals(model, fewer, seed, by, replicate_count, threads)
    measures = statistics(model, imputations[0].series, features)
    measures += bout_statistics(model, imputations, np.random.default_rng([seed, 2]))
    data, rng = [each.series for each in imputations], np.random.default_rng([seed, 1])
    draws = stacked([each.draws for each in imputations], np.concatenate)
    checks, curves = predictive_checks(measures, model, data, draws, rng, replicate_count, threads)
    # A column that the model was not given may be an effect of the movement, such as speed. It
    # is drawn, but it is no fault of the model.
    shown_only = {BY + name for name in others}
    checks += [check for check in residuals.checks if check.name not in shown_only]
    checks = [check for check in checks if (check.stream, check.name) not in skipped]
    order = list(dict.fromkeys(check.stream for check in checks))
    judged = judge(sorted(checks, key=lambda check: order.index(check.stream)))

    curves = pd.concat([curves, residuals.curves], ignore_index=True)
    for (stream, name), limits in judged.envelopes.items():
        rows = (curves["stream"] == stream) & (curves["curve"] == name)
        curves.loc[rows, ["envelope_low", "envelope_high"]] = np.column_stack(limits)
    return Adequacy(judged.table, curves, residuals.values)

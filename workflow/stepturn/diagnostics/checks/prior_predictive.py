"""Prior predictive checks: could the priors alone have given data like these?"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.diagnostics.checks.densities import continuous
from stepturn.diagnostics.checks.envelopes import COLUMNS, judge
from stepturn.diagnostics.checks.predictive import predictive_checks
from stepturn.diagnostics.checks.statistics import Data, Statistic, marginal_statistics
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.simulation.prior_draws import draw_from_priors, improper_priors
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

REPLICATES = 199  # fewer than for the posterior, as there are fewer checks
MOST_ROWS = 5000  # the priors' spread swamps sampling error long before this


@dataclass(frozen=True)
class PriorChecks:
    """The table of prior_checks.csv, and its curves."""

    checks: pd.DataFrame  # as checks.csv, and `from_posterior`, the parameters with flat priors
    curves: pd.DataFrame


def _middle(stream: Stream) -> Statistic:
    middle: Callable[[Floats], Any]
    name, middle = ("mean", np.mean) if stream.family.discrete else ("median", np.median)
    if stream.family.circular:
        name, middle = "mean_cosine", lambda y: np.cos(y).mean()

    def measure(data: Data) -> float:
        y = continuous(stream.family, data[stream.name])
        if len(y) == 0:
            return np.nan
        return float(middle(y))

    return Statistic(stream.name, name, measure)


def _sample_of(series: Series) -> Series:
    """Evenly spaced stretches of rows, each as a track or tracks of its own."""
    if series.rows <= MOST_ROWS:
        return series
    starts = np.linspace(0, series.rows - MOST_ROWS // 20, 20).astype(int)
    rows = np.unique(starts[:, None] + np.arange(MOST_ROWS // 20))
    sample = series.take(rows)
    return series if any((~np.isnan(v)).sum() < 20 for v in sample.values.values()) else sample


def check_priors_against_data(
    model: Model, series: Series, posterior: Parameters, seed: int
) -> PriorChecks:
    """Compare the data with replicates from the priors. `posterior` stands in for flat ones."""
    rng, series = np.random.default_rng(seed), _sample_of(series)
    draws = draw_from_priors(model, posterior, REPLICATES, rng)
    movement = replace(model.without_selection(), ground=None) if model.selection else model
    if len(draws) < REPLICATES:  # the priors all but forbid the order of the states
        return PriorChecks(pd.DataFrame(columns=[*COLUMNS, "from_posterior"]), pd.DataFrame())
    statistics = [
        statistic
        for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by)
        for statistic in (_middle(stream), *marginal_statistics(stream, series))
        # A handful of zeros in thousands of rows is unlikely under any mild prior, and harmless.
        if statistic.name not in ("zero_share", "one_share")
    ]
    with np.errstate(all="ignore"):  # wide priors give absurd values, which is what is checked
        checks, curves = predictive_checks(statistics, movement, [series], draws, rng, REPLICATES)
    # Under a prior, a curve's points vary together by orders of magnitude: only numbers are judged.
    table = judge([check for check in checks if np.ndim(check.observed) == 0]).table
    table["from_posterior"] = ", ".join(improper_priors(model))
    return PriorChecks(table, curves.assign(curve="prior_" + curves["curve"]))

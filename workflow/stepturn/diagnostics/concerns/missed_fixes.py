"""Fixes that are lost more in one state than in another.

The model takes a gap to say nothing. If so, the state before a gap is like any other, and the
distances across gaps tilt them towards no state. The tilt, which the budgets' model of the gaps
estimates, also sees whole bouts that are lost, as in a den, between rows that all show travel.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from stepturn.arrays import Floats, Ints, Mask
from stepturn.clock import hours_of
from stepturn.diagnostics.concerns.fitted import Fitted, Void, withholding
from stepturn.findings import Finding, in_dataset
from stepturn.hmm.weights import normalised
from stepturn.model.evaluate import passes_at
from stepturn.posterior.budgets import Budgets, budgets_with_gaps

LEVEL = 0.01  # of the test that the states lose fixes at one rate
LEAST_BIAS = 0.01  # in a state's share of time, for a finding
LEAST_SHIFT = 0.03  # that the gaps must make in a share of time to void the model's long run
LONGEST_GAP = 100  # rows; a longer one is an outage, and no stay in any state
LEAST_GAPS = 10  # fewer cannot be told from chance
_SCHEDULED = 0.8  # a gap that begins at the same time on this share of days is the tag's schedule
_BLOCK = 50  # rows that are tested together, since both states and losses come in runs
_SEQUENCES = 10  # of states, over which the shares of time are averaged


@dataclass(frozen=True)
class _Losses:
    """The gaps that are neither a schedule's nor an outage."""

    missing: float  # their share of the steps
    rates: Floats | None  # (N,): how often a gap follows a row of each state, if states differ
    longest: int  # the most rows that any gap but an outage lacks


def _p_value(scores: Floats, rows: Ints) -> float:
    """Test that scores average 0, by a t-test of the sums of blocks of rows."""
    sums = np.bincount(np.unique(rows // _BLOCK, return_inverse=True)[1], scores)
    if len(sums) < 5 or not sums.std():
        return 1.0
    t = abs(sums.mean()) / sums.std(ddof=1) * np.sqrt(len(sums))
    return float(2 * stdtr(len(sums) - 1, -t))


def _times(features: pd.DataFrame, interval: float | None, within: str) -> Floats:
    """Return each row's time in rows, with an outage wherever the time between two is not known."""
    apart = features["track"].ne(features["track"].shift()).to_numpy()
    elapsed = np.where(apart, np.inf, 1)
    if interval and features["time"].notna().all():
        between = features["time"].diff().dt.total_seconds().to_numpy() / interval
        same = features[within].eq(features[within].shift()).to_numpy()
        elapsed = np.where(apart & same, np.maximum(between.round(), 1), elapsed)
    return np.cumsum(np.minimum(elapsed, 2 * LONGEST_GAP))


def _on_schedule(features: pd.DataFrame, rows: Ints, lost: Mask, interval: float | None) -> Mask:
    if not interval or interval > 43200 or features["time"].isna().any():
        return np.zeros(len(rows), bool)
    hour = hours_of(features["time"].iloc[rows]).to_numpy()
    slot = np.round(hour * 3600 / interval) % round(86400 / interval)
    days = pd.Series(lost).groupby([features["animal"].to_numpy()[rows], slot])
    return np.asarray((days.transform("mean") >= _SCHEDULED) & (days.transform("size") >= 3))


def _losses(fit: Fitted, seen: Mask) -> _Losses | None:
    features, interval = fit.features, fit.ingested.interval_seconds
    rows = np.flatnonzero(seen)
    gaps = np.diff(_times(features, interval, fit.ingested.unbroken)[rows]) - 1
    rows, gaps = rows[:-1][gaps <= LONGEST_GAP], gaps[gaps <= LONGEST_GAP]
    by_chance = ~_on_schedule(features, rows, gaps > 0, interval)
    rows, lacking = rows[by_chance], gaps[by_chance]
    if (lost := lacking > 0).sum() < LEAST_GAPS:
        return None
    missing = float(lacking.sum() / (lacking.sum() + len(rows)))
    passes = passes_at(fit.model, fit.series, fit.point)
    filtered = normalised(passes.forecast + passes.log_density)[rows]  # no later gap sways these
    tests = fit.model.states if fit.model.states > 2 else 1
    differ = any(
        missing * abs(excess[lost].mean() - excess[~lost].mean()) >= LEAST_BIAS
        and tests * _p_value((lost - lost.mean()) * excess, rows) <= LEVEL
        for excess in (filtered - filtered.mean(axis=0)).T
    )
    rates = lost @ filtered / np.maximum(filtered.sum(axis=0), 1e-300) if differ else None
    return _Losses(missing, rates, int(gaps.max()))


def _shift(fit: Fitted, budgets: Budgets) -> tuple[Floats, float]:
    """Return how far the gaps move each state's share of time, and their share of the time."""
    passes, rng = passes_at(fit.model, fit.series, fit.point), np.random.default_rng(0)
    for _ in range(_SEQUENCES):
        budgets.add(passes.sample_path(rng.random(fit.series.rows)))
    record = budgets.record()
    return np.subtract(record["shares"], record["shares_without_gaps"]), record["in_gaps"]


def missed_fixes(fit: Fitted) -> list[Finding]:
    """Find gaps that favour a state, and withhold the estimates that they bias."""
    if fit.model.states == 1 or fit.ingested.estimation:  # imputations have no gaps
        return []
    measured = "step" in fit.series.values and fit.ingested.measured
    seen = fit.features["step"].notna().to_numpy() if measured else fit.series.observed
    losses, states = _losses(fit, seen), range(fit.model.states)
    rates, text = losses.rates if losses else None, ""
    if losses and rates is not None:
        most, least = int(rates.argmax()), int(rates.argmin())
        text = (
            f"The tags miss more fixes in state {most + 1}, which shares of time must allow "
            f"for. The next fix is missed {rates[most]:.1%} of the time in that state, against "
            f"{rates[least]:.1%} in state {least + 1}. In all, {losses.missing:.0%} of the "
            f"{'steps' if measured else 'rows'} are missing. "
        )
        if not measured:
            text += "Nothing tells the states in the gaps, so shares of time are withheld."
            return [withholding("missed_fixes", text, [Void(states, chain=True)], rates=rates)]
    # A schedule's gaps are no surprise to a model with the time of day in its transitions.
    has_clock = {"hour", "sun_elevation"} & set(fit.model.transitions.design.columns)
    few_others = not losses or losses.missing < LEAST_SHIFT
    if not measured or (has_clock and few_others and not text):
        return []
    budgets = budgets_with_gaps(fit.model, fit.series, fit.features, fit.point, fit.ingested, 0)
    if not (text or (budgets.gaps and budgets.gaps.are_tilted)):
        return []
    if (left_out := budgets.line.left_out) >= LEAST_SHIFT:
        text += (
            f"The gaps favour a state, and {left_out:.0%} of the tags' hours lie in gaps that run "
            "into their daily pause. Their states are unknown, so shares of time are withheld."
        )
        return [withholding("missed_fixes", text, [Void(states, chain=True)], rates=rates)]
    shift, in_gaps = _shift(fit, budgets)
    favoured = int(shift.argmax()) + 1
    if shift.max() >= (LEAST_BIAS if losses else LEAST_SHIFT):
        text += (
            f"The animals are in state {favoured} more often during the gaps, which take "
            f"{in_gaps:.0%} of the time. "
        )
    if shift.max() < LEAST_SHIFT:
        allowed = "Shares of time and bouts allow for this, and it hardly moves them."
        return [Finding(kind="missed_fixes", text=text + allowed, action="mended")] if text else []
    text += (
        "Shares of time and bouts allow for this, by the distance across each gap. The transition "
        "probabilities are those of the steps that were seen, so their long run is withheld."
    )
    remedies = []
    if losses:
        longest = losses.longest - 1  # a missed fix takes two steps
        limit = {"max_missing": longest} if longest > fit.ingested.max_missing else {}
        remedies.append(in_dataset("For transitions that span the gaps", interpolate=True, **limit))
    voids = [Void(states, long_run=True)]
    return [withholding("missed_fixes", text, voids, *remedies, state=favoured, rates=rates)]

"""Fixes that are lost more in one state than in another.

The model takes a gap to say nothing. If so, the state before a gap is like any other, and the
animal gets as far across it as it does in as long with fixes. The second test sees what the first
cannot: whole bouts that are lost, as in a den, between rows that all show travel.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from stepturn.arrays import Floats, Ints, Mask
from stepturn.clock import hours_of
from stepturn.diagnostics.concerns.fitted import Concern, Fitted, Void, rounded
from stepturn.hmm.recursions import normalised
from stepturn.model.config_lines import DATASET
from stepturn.model.evaluate import passes_at
from stepturn.posterior.budgets import budgets_with_gaps

LEVEL = 0.01  # of each test
LEAST_BIAS = 0.01  # in a state's share of time, roughly
LONGEST_GAP = 100  # rows; a longer one is an outage, and no stay in any state
LEAST_SHIFT = 0.03  # that the gaps must make in one to void the model's long run
LEAST_GAPS = 10
USUAL_REACH = 0.8
_SCHEDULED = 0.8  # a gap that begins at the same time on this share of days is the tag's schedule
_BLOCK = 50  # rows, since both states and losses come in runs
_COMPARED = 20_000
_PATHS = 10


@dataclass(frozen=True)
class Losses:
    missing: float  # the share of steps, schedules and outages aside
    rates: Floats  # (N,): how often a row of each state is followed by a gap
    rates_differ: bool
    reach: float | None  # the distance across gaps over that in as long with fixes, if they differ
    longest: int  # the most fixes that a gap lacks


def _p_value(scores: Floats, rows: Ints) -> float:
    """That scores which should average 0 do so, by the sums of blocks of rows."""
    sums = np.bincount(np.unique(rows // _BLOCK, return_inverse=True)[1], scores)
    if len(sums) < 5 or not sums.std():
        return 1.0
    return float(
        2 * stdtr(len(sums) - 1, -abs(sums.mean()) / sums.std(ddof=1) * np.sqrt(len(sums)))
    )


def _places(features: pd.DataFrame, interval: float | None) -> Floats:
    """Each row's time in rows, on one clock, with a break that is too long to cross wherever the
    time between two rows is not known."""
    apart = features["track"].ne(features["track"].shift()).to_numpy()
    elapsed = np.where(apart, np.inf, 1)
    if interval and features["time"].notna().all():
        between = features["time"].diff().dt.total_seconds().to_numpy() / interval
        same = features["animal"].eq(features["animal"].shift()).to_numpy()
        elapsed = np.where(apart & same, np.maximum(between.round(), 1), elapsed)
    return np.cumsum(np.minimum(elapsed, 2 * LONGEST_GAP))


def _on_schedule(features: pd.DataFrame, rows: Ints, lost: Mask, interval: float | None) -> Mask:
    if not interval or interval > 43200 or features["time"].isna().any():
        return np.zeros(len(rows), bool)
    hour = hours_of(features["time"].iloc[rows]).to_numpy()
    slot = np.round(hour * 3600 / interval) % round(86400 / interval)
    days = pd.Series(lost).groupby([features["animal"].to_numpy()[rows], slot])
    return np.asarray((days.transform("mean") >= _SCHEDULED) & (days.transform("size") >= 3))


def _crossings(
    features: pd.DataFrame, places: Floats, fixes: Ints, gaps: Ints, geographic: bool
) -> tuple[Floats, Floats]:
    """For each gap, after fixes[gaps]: the rank of the distance across it, from −1/2 to 1/2, among
    the same animal's in as long a time, and its ratio to their median."""
    x, y = (features[name].to_numpy(float)[fixes] for name in ("x", "y"))
    animal, at = pd.factorize(features["animal"])[0][fixes], places[fixes]
    some = np.random.default_rng(0).permutation(len(fixes))[:_COMPARED]
    lengths, (rank, ratio) = at[gaps + 1] - at[gaps], np.zeros((2, len(gaps)))
    for length in np.unique(lengths):
        own = lengths == length
        start = np.union1d(some, gaps[own])
        end = np.minimum(np.searchsorted(at, at[start] + length), len(at) - 1)
        start, end = (part[at[end] == at[start] + length] for part in (start, end))
        east = x[end] - x[start]
        if geographic:
            east = ((east + 180) % 360 - 180) * np.cos(np.radians(y[start]))
        distance = pd.Series(np.hypot(east, y[end] - y[start]), start)
        alike = distance.groupby(animal[start])
        rank[own] = ((alike.rank() - 0.5) / alike.transform("size") - 0.5)[gaps[own]]
        ratio[own] = (distance / alike.transform("median"))[gaps[own]]
    return rank, ratio


def _reach(
    features: pd.DataFrame, places: Floats, before: Ints, missing: float, geographic: bool
) -> float | None:
    """`before` is the last row with a step before each gap, which begins at that step's end."""
    fixes = np.flatnonzero(features["x"].notna())
    gaps = np.flatnonzero(np.isin(fixes[:-1], before + 1))
    lengths = places[fixes[gaps + 1]] - places[fixes[gaps]]
    crossed = (lengths > 1) & (lengths <= LONGEST_GAP)
    gaps, lengths = gaps[crossed], lengths[crossed]
    if len(gaps) < LEAST_GAPS:
        return None
    rank, ratio = _crossings(features, places, fixes, gaps, geographic)
    bias = 2 * missing * abs(np.average(rank, weights=lengths))
    if bias < LEAST_BIAS or _p_value(rank * np.sqrt(lengths), fixes[gaps]) > LEVEL:
        return None
    if not (usable := np.isfinite(ratio)).any():
        return None
    reach = float(np.median(np.repeat(ratio[usable], lengths[usable].astype(int))))
    return None if USUAL_REACH < reach < 1 / USUAL_REACH else reach


def find_losses(
    features: pd.DataFrame,
    seen: Mask,
    filtered: Floats,
    interval: float | None,
    geographic: bool | None,
) -> Losses | None:
    """`filtered` is P(state | the rows up to each), which a later gap cannot sway. `geographic` is
    None unless the rows that are `seen` are steps between positions."""
    places, rows = _places(features, interval), np.flatnonzero(seen)
    lacking = np.diff(places[rows]) - 1
    rows, lacking = rows[:-1][lacking <= LONGEST_GAP], lacking[lacking <= LONGEST_GAP]
    chance = ~_on_schedule(features, rows, lacking > 0, interval)
    rows, lacking = rows[chance], lacking[chance]
    if (lost := lacking > 0).sum() < LEAST_GAPS:
        return None
    missing, state = float(lacking.sum() / (lacking.sum() + len(rows))), filtered[rows]
    excess = state - state.mean(axis=0)
    tests = max(state.shape[1] - 1, 1) + (state.shape[1] > 2)
    rates_differ = any(
        missing * abs(own[lost].mean() - own[~lost].mean()) >= LEAST_BIAS
        and tests * _p_value((lost - lost.mean()) * own, rows) <= LEVEL
        for own in excess.T
    )
    reach = None
    if geographic is not None:
        reach = _reach(features, places, rows[lost], missing, geographic)
    if not rates_differ and reach is None:
        return None
    rates = lost @ state / np.maximum(state.sum(axis=0), 1e-300)
    fixes = places[np.flatnonzero(seen if geographic is None else features["x"].notna())]
    longest = int(max(gap for gap in np.unique(np.diff(fixes)) if gap <= LONGEST_GAP + 1)) - 1
    return Losses(missing, rates, rates_differ, reach, longest)


def _told(losses: Losses, measured: bool) -> list[str]:
    what = "steps" if measured else "rows"
    text = [f"Gaps take {losses.missing:.0%} of the {what}, and not at random."]
    if losses.reach is not None:
        pace = "slow" if losses.reach < 1 else "fast"
        text.append(
            f"Across gaps the animals got {rounded(losses.reach)} times as far as they usually do "
            f"in as long, so fixes are lost more when they are {pace}."
        )
    if losses.rates_differ:
        rates = [f"{rate:.1%} in state {n}" for n, rate in enumerate(losses.rates, 1)]
        text.append(f"A gap follows these shares of the rows: {', '.join(rates)}.")
    return text


def _shift(fit: Fitted, only_if_tilted: bool) -> tuple[Floats, float]:
    """How far the gaps move each state's share of time, and their own share of the time."""
    budgets = budgets_with_gaps(fit.model, fit.series, fit.features, fit.point, fit.ingested, 0)
    if not budgets.gaps or (only_if_tilted and not budgets.gaps.are_tilted):
        return np.zeros(fit.model.states), 0.0
    passes, rng = passes_at(fit.model, fit.series, fit.point), np.random.default_rng(0)
    for _ in range(_PATHS):
        budgets.add(passes.sample_path(rng.random(fit.series.rows)))
    record = budgets.record()
    return np.subtract(record["shares"], record["shares_without_gaps"]), record["in_gaps"]


def missed_fixes(fit: Fitted) -> list[Concern]:
    """The model takes a gap to say nothing, so its long run is wrong where gaps do."""
    data, states = fit.ingested, range(fit.model.states)
    if fit.model.states == 1 or data.estimation:  # drawn paths have no gaps
        return []
    measured = "step" in fit.series.values and data.positions and not data.steps_given
    seen = fit.features["step"].notna().to_numpy() if measured else fit.series.observed
    passes = passes_at(fit.model, fit.series, fit.point)
    filtered = normalised(passes.forecast + passes.log_density)
    geographic = data.geographic if measured else None
    losses = find_losses(fit.features, seen, filtered, data.interval_seconds, geographic)
    # A schedule's gaps are no surprise to a model with the time of day in its transitions.
    if not losses and (
        not measured or {"hour", "sun_elevation"} & set(fit.model.transitions.design.columns)
    ):
        return []
    text = _told(losses, measured) if losses else []
    if not measured:
        text.append("Nothing tells the states in the gaps, so shares of time are withheld.")
        return [Concern("missed_fixes", " ".join(text), [Void(states, chain=True)])]
    shift, in_gaps = _shift(fit, only_if_tilted=not losses)
    if shift.max() < LEAST_SHIFT:
        text.append("Shares of time and bouts allow for this, and it hardly moves them.")
        return [Concern("missed_fixes", " ".join(text))] * bool(losses)
    text = text or [
        f"Gaps take {in_gaps:.0%} of the time, and the animals are in state {shift.argmax() + 1} "
        "more often during them."
    ]
    text.append(
        "Shares of time and bouts allow for this, by the distance across each gap. The transition "
        "probabilities are those of the steps that were seen, so their long run is withheld."
    )
    if losses:
        lines = "`interpolate: true`"
        lines += f" and `max_missing: {losses.longest}`" * (losses.longest > 6)
        text.append(f"For transitions that span the gaps, fit again with {lines} {DATASET}.")
    return [Concern("missed_fixes", " ".join(text), [Void(states, long_run=True)])]

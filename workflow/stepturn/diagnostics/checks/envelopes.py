"""Judge many checks at once, so that a right model fails any of them at most 5% of the time.

Each check is a statistic, a number or a curve, of the data and of each replicate. The data are
treated as one more replicate throughout. If the model is right, they are then as likely as any
replicate to be the most extreme, whatever the statistics and however they depend on each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats

FALSE_ALARMS = 0.05  # for all of a fit's checks together
COLUMNS = ["stream", "check", "observed", "q05", "q95", "p_value", "passed"]


@dataclass(frozen=True)
class Check:
    """One statistic of the data and of the replicates."""

    stream: str
    name: str
    observed: Floats  # a number, or a curve (points,)
    replicated: Floats  # the same for each replicate, on a first axis


@dataclass(frozen=True)
class Judged:
    """The table of checks.csv, and the curves' envelopes."""

    table: pd.DataFrame  # COLUMNS
    # For each curve's (stream, name), the limits outside which any one point fails the check.
    envelopes: dict[tuple[str, str], tuple[Floats, Floats]]


class _Deviations:
    """How far the data (first) and each replicate stray from the middle, at their worst point.

    Each side has its own scale, since counts and tail quantiles are skewed.
    """

    def __init__(self, check: Check) -> None:
        pooled = np.concatenate([check.observed[None], check.replicated])
        pooled = pooled.reshape(len(pooled), -1)
        # A replicate with nothing to measure at a point is taken as typical there.
        if not (defined := np.isfinite(pooled)).all():
            typical = np.ma.median(np.ma.masked_invalid(pooled), axis=0).filled(0)
            pooled = np.where(defined, pooled, typical)
        low, self.centre, high = np.quantile(pooled, [0.025, 0.5, 0.975], axis=0)
        # A side on which hardly any replicate differs, as for a rare count, has no scale of its
        # own. The smallest difference that occurs stands in.
        gaps = np.abs(pooled - self.centre)
        least = np.where(gaps > 0, gaps, np.inf).min(axis=0)
        least = np.where(np.isfinite(least), least, 1)
        self.below = np.maximum(self.centre - low, least)
        self.above = np.maximum(high - self.centre, least)
        self.worst = (gaps / np.where(pooled < self.centre, self.below, self.above)).max(axis=1)
        # How many are at least as extreme as each.
        self.rank = len(self.worst) - np.searchsorted(np.sort(self.worst), self.worst)

    def score(self) -> Floats:
        """Comparable between checks: by rank, and within a rank by distance."""
        distance = self.worst / max(np.quantile(self.worst, 0.95), 1e-12)
        return -self.rank - 1 / (1 + distance)


def judge(checks: Sequence[Check]) -> Judged:
    """Pass or fail each check, by how extreme the replicates get in any of them."""
    deviations = [_Deviations(check) for check in checks]
    scores = np.array([deviation.score() for deviation in deviations])
    count = scores.shape[1]
    # Only this many of the data and replicates can be above the limit in any check.
    limit = np.sort(scores.max(axis=0))[-int(FALSE_ALARMS * count) - 1]
    rows, envelopes = [], {}
    for check, deviation, score in zip(checks, deviations, scores, strict=True):
        is_curve = np.ndim(check.observed) > 0
        values = deviation.worst if is_curve else np.r_[check.observed, check.replicated]
        finite = values[1:][np.isfinite(values[1:])]
        interval = np.quantile(finite, [0.05, 0.95]) if len(finite) else [np.nan, np.nan]
        p_value, passed = deviation.rank[0] / count, bool(score[0] <= limit)
        rows.append((check.stream, check.name, float(values[0]), *interval, p_value, passed))
        if is_curve:
            reach = deviation.worst[score <= limit].max()
            envelopes[check.stream, check.name] = (
                deviation.centre - reach * deviation.below,
                deviation.centre + reach * deviation.above,
            )
    return Judged(pd.DataFrame(rows, columns=COLUMNS), envelopes)

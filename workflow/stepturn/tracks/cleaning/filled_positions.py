"""Positions that were filled in along straight lines before export.

Such a position lies exactly where its two neighbours put it, as far as rounding allows. A real fix
can land there too, but then others land just beside such places, and a straight flight bends
gradually. So exact hits count only where they outnumber the near misses.
"""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.findings import in_dataset
from stepturn.tracks.cleaning.route import runs_of
from stepturn.tracks.coordinates import in_degrees
from stepturn.tracks.features.geometry import EARTH_RADIUS
from stepturn.tracks.notes import counted
from stepturn.tracks.sieve import Sieve

_NEAR = 3  # tolerances: a near miss is within this many
_SHORTEST_STEP = 3  # tolerances; in a shorter one, any fix may hit
_MOST_BEND = 0.01  # of a step
_LEVEL = 1e-3  # of the test that hits are no chance
_LEAST_RUNS, _LONG_RUN = 3, 20  # one of the two is needed


def _resolution(values: Floats) -> float:
    """Find the spacing of the numbers that a coordinate was rounded to."""
    values = values[:: len(values) // 2000 + 1]
    size = float(np.abs(values).max())
    single = float(np.spacing(np.float32(size))) * (values == values.astype(np.float32)).all()
    for decimals in range(-3, 10):
        scaled = values * 10.0**decimals
        if (np.abs(scaled - scaled.round()) < 1e-4).mean() > 0.99 and np.ptp(scaled) > 1:
            return max(10.0**-decimals, single)
    return max(1e-13 * size, single)


def _lattice(step: Floats, animal: Ints) -> Floats:
    """Find the spacing of positions whose digits do not show it, as after rounding in another
    projection. Some then repeat exactly, and the animal's shortest step is about that spacing."""
    steps = pd.Series(step)
    shortest = steps.where(steps > 0).groupby(animal).transform("min").fillna(0)
    return np.asarray(shortest * (steps == 0).groupby(animal).transform("any"))


class _Lines:
    """The fixes, sorted by animal and time. Lengths are in metres or the file's units."""

    def __init__(self, rows: pd.DataFrame, degrees: bool) -> None:
        self.x, self.y, self.clock = (rows[name].to_numpy(float) for name in ("x", "y", "clock"))
        self.animal, self.degrees = pd.factorize(rows["animal"])[0], degrees
        self.up = EARTH_RADIUS * np.pi / 180 if degrees else 1.0
        latitude = np.radians(self.y) if degrees else np.zeros(len(rows))
        self.across = self.up * np.cos(latitude)
        # A line that is straight in one projection bends in another.
        self.bend = (1 + np.abs(np.tan(latitude)) + (not degrees)) / EARTH_RADIUS
        digits = np.hypot(_resolution(self.x) * self.across, _resolution(self.y) * self.up)
        fix = np.arange(len(rows))
        lattice = _lattice(abs(self._way(fix, np.roll(fix, -1))), self.animal)
        self.rounding = 1.001 * np.maximum(digits, np.sqrt(2) * lattice)

    def _way(self, fix: Ints, to: Ints) -> np.ndarray:
        east = self.x[to] - self.x[fix]
        east = (east + 180) % 360 - 180 if self.degrees else east
        way = east * self.across[fix] + 1j * (self.y[to] - self.y[fix]) * self.up
        return np.where(self.animal[to] == self.animal[fix], way, np.nan)

    def misses(self, first: Ints, fix: Ints, last: Ints) -> tuple[Floats, Floats]:
        """Measure in tolerances how far each fix is from where two others put it, by their times or
        by its place among the rows, and how far from the nearer. Both are NaN across animals."""
        back, on = self._way(fix, first), self._way(fix, last)
        axes = self.clock, np.arange(len(self.clock))
        with np.errstate(all="ignore"):
            shares = [(at[fix] - at[first]) / (at[last] - at[first]) for at in axes]
            miss = np.fmin(*(abs(back + share * (on - back)) for share in shares))
            nearer = np.minimum(abs(back), abs(on))
            curve = np.minimum(self.bend[fix] * abs(back * on), _MOST_BEND * nearer)
            return miss / (self.rounding[fix] + curve), nearer / (self.rounding[fix] + curve)


def _straight_runs(lines: _Lines, hit: Mask, miss: Floats) -> tuple[Ints, Ints, Mask]:
    """Find the first fix and the length of each run of hits that is one line, with a clear bend at
    both ends. Also mark the hits that drift off their run's line, as on a smooth path."""
    first, end = runs_of(hit)
    run, drifts = np.repeat(np.arange(len(first)), end - first), np.zeros(len(hit), bool)
    drifts[hit] = lines.misses(first[run] - 1, np.flatnonzero(hit), end[run])[0] > 1
    clear = (miss[first - 1] > _NEAR) & (miss[end] > _NEAR)
    clear &= np.bincount(run, drifts[hit], len(first)) == 0
    return first[clear], (end - first)[clear], drifts


def _filled_by_positions(rows: pd.DataFrame, crs: str) -> pd.Index:
    """Return the labels of the rows whose position was filled in."""
    rows = rows.loc[rows["x"].notna(), ["animal", "clock", "x", "y"]]
    if len(rows) < 3:
        return rows.index[:0]
    lines, inner = _Lines(rows, in_degrees(crs)), np.arange(1, len(rows) - 1)
    miss, step = np.full((2, len(rows)), np.nan)
    miss[inner], step[inner] = lines.misses(inner - 1, inner, inner + 1)
    judged = step >= _SHORTEST_STEP
    hit, near = judged & (miss <= 1), judged & (miss > 1) & (miss <= _NEAR)
    first, length, drifts = _straight_runs(lines, hit, miss)
    # Chance hits are commoner among short steps, so steps of each size are judged apart.
    size = np.log2(np.where(judged, step, 1)).clip(max=12).astype(int)
    hits, misses, runs = (np.bincount(size[at], minlength=13) for at in (hit, near | drifts, first))
    telling = runs > misses
    exact, chance = int(length[telling[size[first]]].sum()), int(misses[telling].sum())
    if runs[telling].sum() < _LEAST_RUNS and exact < _LONG_RUN:
        return rows.index[:0]
    from scipy.special import bdtrc  # slow to import, and seldom needed

    # Along a line, a third of the fixes that come near would hit. On a plane it is a ninth.
    if bdtrc(exact - 1, exact + chance, 1 / _NEAR) > _LEVEL:
        return rows.index[:0]
    return rows.index[hit & (hits > misses)[size]]


def _filled_by_steps(rows: pd.DataFrame) -> pd.Index:
    """Find them without positions: two equal steps, with no turn between. How finely the positions
    were rounded is unknown, so the tolerance is the widest that keeps hits clear of near misses."""
    step, angle = rows["step"].to_numpy(float), rows["angle"].to_numpy(float)
    before = rows["step"].groupby(rows["animal"]).shift().to_numpy(float)
    miss = np.hypot(step - before, step * angle)
    filled, known = np.zeros(len(rows), bool), ~np.isnan(miss)
    if known.sum() < _LONG_RUN or not step[known].any():
        return rows.index[:0]
    rounding = _resolution(step[known]) + step * _resolution(angle[known])
    rounding += np.sqrt(2) * _lattice(step, pd.factorize(rows["animal"])[0])
    for share in np.geomspace(1e-7, _MOST_BEND, 11):
        tolerance = rounding + share * np.median(step[known])
        judged = step > _NEAR**2 * tolerance
        hit, near, far = (judged & (miss <= _NEAR**power * tolerance) for power in range(3))
        stand_out = hit.sum() >= 0.8 * near.sum() and hit.sum() >= 0.3 * far.sum()
        # If nearly all hit, the animal is a simulated one that goes straight on.
        if stand_out and max(filled.sum(), _LONG_RUN / 2) < hit.sum() < 0.9 * judged.sum():
            filled = hit
    return rows.index[filled]


def lose_filled(sieve: Sieve) -> None:
    """Take filled-in positions as missed fixes, unless the user keeps them."""
    rows, seen = sieve.rows, sieve.seen
    if not (sieve.measured or (seen.steps_given and not sieve.notes.earlier)):
        return
    filled = _filled_by_positions(rows, seen.crs) if seen.crs else _filled_by_steps(rows)
    if filled.empty:
        return
    sieve.filled, fixes = len(filled), int(sieve.is_fix.sum())
    text = (
        f"{counted(len(filled), 'position')} of {fixes:,} ({len(filled) / fixes:.1%}) lie exactly "
        "on the straight line between their neighbours, so they were filled in before export."
    )
    if sieve.dataset.filled == "keep":
        text += " They are kept, and their equal steps and straight turns can pass for a state."
        remedy = in_dataset("To take them as missed fixes", filled="drop")
        sieve.notes.warn(text, "filled_positions", remedy)
        return
    remedy = in_dataset("To use them", filled="keep")
    sieve.notes.mend(f"{text} They are taken as missed fixes.", "filled_positions", remedy)
    if sieve.measured:
        sieve.lose("filled in", filled)
    else:
        sieve.lose_moves(pd.Series(rows.index.isin(filled), rows.index))

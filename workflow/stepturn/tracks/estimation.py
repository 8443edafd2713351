"""Whether a dataset's positions are taken as exact or estimated, and if so at which times."""

from dataclasses import dataclass

import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.duration import seconds
from stepturn.errors import InputError
from stepturn.tracks.cleaning.unusable_rows import Sieve
from stepturn.tracks.columns.interpret import Observations
from stepturn.tracks.columns.stated_errors import UNSTATED, mixes_sensors, states_errors
from stepturn.tracks.coordinates import PLANAR
from stepturn.tracks.features.regular_rows import epoch_seconds
from stepturn.tracks.notes import Notes, counted, spelled
from stepturn.tracks.position_errors import Errors, errors_of, points_of, require_metres
from stepturn.tracks.record import Estimation
from stepturn.tracks.timing import irregular, unused_animals
from stepturn.tracks.timing.schedule import changes, stated_interval

IMPUTATIONS = 24
_SLACK = 0.1  # of an interval, for a tag that keeps a rhythm
# Error alone gives a reach of 2.35. At this one, it is half the variance of the longer steps.
_TOO_SHORT = 3.3
_TOO_EMPTY = 0.45


@dataclass(frozen=True)
class Choice:
    estimated: bool
    reason: str  # which follows "because"
    argos: bool = False  # whether there are Argos fixes


def _clock(rows: pd.DataFrame) -> tuple[Floats, Mask]:
    return epoch_seconds(rows["time"]), changes(rows["animal"])


def _why_noisy(errors: Errors, notes: Notes) -> str | None:
    """Say why the fixes cannot be taken as exact, if their errors are the reason."""
    if errors.argos:
        return "there are Argos fixes, which are often kilometres out"
    if notes.earlier or not errors.matter:
        return None
    if errors.columns:
        return f"the errors that '{errors.columns[0]}' states are large against the steps"
    return f"{errors.table['kind'].mode()[0]} fixes have errors that are large against the steps"


def _choose(
    rows: pd.DataFrame, seen: Observations, noisy: str | None, notes: Notes
) -> tuple[bool, str]:
    dataset = notes.dataset
    if dataset.positions != "auto":
        return dataset.positions == "estimated", "`positions` says so"
    if not seen.dated:
        return False, "the fixes have no dates"
    if dataset.position_error:
        return True, "`position_error` is given"
    if noisy:
        return True, noisy
    rules = stated_interval(notes), dataset.tolerance, dataset.max_missing
    times, first = _clock(rows)
    if irregular.is_shredded(times, first, *rules):
        return True, "the fixes keep no rhythm"
    if mixes_sensors(seen.other.loc[rows.index]):
        return True, "the fixes are from sensors with unlike errors"
    return False, "the fixes keep a rhythm, or can be thinned to one, and state no large error"


def _doubt_exact(noisy: str, dated: bool, notes: Notes) -> None:
    cause = f"{noisy[0].upper()}{noisy[1:]}. Taken as exact, the fixes can give states that are"
    if notes.dataset.positions == "auto" and not notes.earlier:
        notes.obstruct(
            f"{cause} only error, and to allow for that needs their dates. Name the column with "
            f"{notes.columns(time='COLUMN')}, or fit them as they are with "
            f"{notes.setting('positions: exact')}."
        )
        return
    remedy = f"set {notes.setting('positions: estimated')}" if dated else "give their times"
    notes.warn(f"{cause} only error. To allow for it, {remedy}.", "position_error")


def choose(rows: pd.DataFrame, seen: Observations, measured: bool, notes: Notes) -> Choice | None:
    """Give None where steps are not measured between positions."""
    dataset, rows, crs = notes.dataset, rows[rows["x"].notna()], seen.crs
    if (dataset.positions == "estimated" or dataset.position_error) and not (
        measured and seen.dated
    ):
        asked = notes.setting("position_error" if dataset.position_error else "positions")
        raise InputError(
            f"Positions can be estimated only from fixes with coordinates and dates, which these "
            f"rows lack. Remove {asked}, or name the columns under `columns`."
        )
    if crs is None or not measured or rows.empty:
        return None
    errors = errors_of(rows, seen, crs, notes) if states_errors(seen.other) else None
    noisy = _why_noisy(errors, notes) if errors else None
    choice = Choice(*_choose(rows, seen, noisy, notes), argos=bool(errors and errors.argos))
    if noisy and not choice.estimated:
        _doubt_exact(noisy, seen.dated, notes)
    unused = ["interpolate"] if choice.estimated else ["imputations"]
    for name in (name for name in unused if getattr(dataset, name)):
        taken = "estimated" if choice.estimated else "taken as exact"
        notes.warn(f"The positions are {taken}, so {notes.setting(name)} does nothing.")
    return choice


def drop_copies(sieve: Sieve) -> None:
    """Two fixes at one time are two measurements, unless they are one position twice."""
    rows = sieve.rows
    sieve.drop("repeated time", rows.duplicated(["animal", "clock", "x", "y"]) & rows["x"].notna())


def _why(found: irregular.Spacing, stated: bool, rhythm: float | None) -> str:
    if stated:
        return "`interval` says so"
    if found.interval == rhythm:
        return "the fixes keep to it"
    ending = f"the longer steps are {found.reach:.1f} times the stated error"
    if found.reach < irregular.LEAST_REACH and not rhythm:
        ending += ", and a longer one would leave too few steps"
    which = f"multiple of the fixes' {spelled(rhythm)}" if rhythm else "round one"
    return (
        f"it is the shortest {which} that suits the fixes: {found.covered:.0%} of the steps hold "
        f"one, most lie in unbroken tracks, and {ending}"
    )


def _doubt(found: irregular.Spacing, best: irregular.Spacing, stated: bool, notes: Notes) -> None:
    """`stated` is whether the errors are more than a guess."""
    remedy = "No longer interval would leave enough steps."
    if best.interval > found.interval:
        remedy = f"Set {notes.setting(f'interval: {spelled(best.interval)}')}."
    if found.covered < _TOO_EMPTY:
        notes.warn(
            f"An interval of {spelled(found.interval)} is too short for these fixes: only "
            f"{found.covered:.0%} of the steps hold one, and the rest are drawn from the walk "
            f"alone. {remedy}",
            "interval_too_short",
        )
    elif stated and found.reach < _TOO_SHORT:
        notes.warn(
            f"An interval of {spelled(found.interval)} is too short for the error: even the "
            f"longer steps are only {found.reach:.1f} times the stated error of a position "
            f"({found.error:,.0f} m), so they are mostly error. {remedy}",
            "interval_too_short",
        )


def _with_placeholders(rows: pd.DataFrame, track: pd.Series) -> pd.Series:
    """A row without a position stays if it lies within a track, for its other values."""
    track = track.reindex(rows.index)
    return track.ffill().where(track.ffill() == track.bfill()).fillna(0).astype("int64")


def lay_out(sieve: Sieve, seen: Observations, crs: str, notes: Notes) -> tuple[float, Estimation]:
    """Give the rows their `track` and errors. Returns `estimation` of ingest.json."""
    dataset, rows = notes.dataset, sieve.rows
    located = rows[rows["x"].notna()]
    errors = errors_of(located, seen, crs, notes)
    if crs == PLANAR:
        require_metres(located, errors, notes)
    sensed = any(how != "nearest" for own in dataset.join for _, how in own.summaries.values())
    bridged = irregular.GAP_WITH_A_SENSOR if sensed else irregular.GAP_IN_INTERVALS
    fixes = irregular.Fixes(
        *_clock(located), points_of(located, crs), errors.sd.to_numpy(), bridged
    )

    rhythm, interval = irregular.rhythm_of(fixes.times, fixes.first), stated_interval(notes)
    max_gap = seconds(dataset.max_gap) if dataset.max_gap else None
    slack = _SLACK * min(rhythm / (interval or rhythm), 1) if rhythm else 0.0
    found = best = irregular.choose_interval(fixes, rhythm, max_gap, slack)
    if interval:
        found = irregular.spacing(fixes, interval, max_gap, slack)
    elif rhythm:
        slack *= rhythm / found.interval
        found = irregular.spacing(fixes, found.interval, max_gap, slack)
    stated = bool((errors.table["kind"] != UNSTATED).any())
    if rhythm and found.reach < _TOO_SHORT:
        best = irregular.choose_interval(fixes, None, max_gap, 0)
        if stated and best.reach >= _TOO_SHORT and not (interval or notes.earlier):
            found, rhythm, slack = best, None, 0.0
    if found.steps:
        _doubt(found, best, stated, notes)
    else:
        notes.obstruct(
            f"The fixes are too sparse for any step of {spelled(found.interval)}, with no gap over "
            f"{spelled(found.max_gap)}. Change {notes.setting('interval', 'max_gap')}."
        )
    track = _with_placeholders(rows, pd.Series(found.track, located.index))
    sieve.rows = rows.assign(track=track, slot=0).join(errors.table.add_prefix("error_"))
    _doubt_unused(sieve.rows, found, notes)
    return found.interval, Estimation(
        interval_reason=_why(found, bool(interval), rhythm),
        max_gap_seconds=found.max_gap,
        slack=slack,
        steps=found.steps,
        covered=found.covered,
        imputations=dataset.imputations or IMPUTATIONS,
        error_sources=errors.columns,
    )


def _doubt_unused(rows: pd.DataFrame, found: irregular.Spacing, notes: Notes) -> None:
    used = (rows["track"] > 0).groupby(rows["animal"], sort=False).any()
    notes.unused = list(used.index[~used])
    if notes.unused and found.steps:
        lost = counted(int(rows["animal"].isin(notes.unused).sum()), "row")
        notes.warn(
            f"The {lost} of {unused_animals.named(notes.unused)} are too few or too far apart for "
            f"a step of {spelled(found.interval)}, so they add nothing to the fit. If they matter, "
            f"raise {notes.setting('max_gap')} from {spelled(found.max_gap)}.",
            unused_animals.KIND,
        )

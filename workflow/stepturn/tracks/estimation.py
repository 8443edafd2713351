"""Whether a dataset's positions are taken as exact or estimated, and if so at which times."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from stepturn.config.duration import seconds
from stepturn.config.length import metres
from stepturn.errors import InputError
from stepturn.findings import in_dataset
from stepturn.tracks.columns import stated_errors as stated
from stepturn.tracks.columns.error_units import KILOMETRE, LEAST_ROOM, METRE, Track
from stepturn.tracks.columns.stated_errors import UNSTATED, mixes_sensors, states_errors
from stepturn.tracks.coordinates import PLANAR, WGS84, in_degrees, metres_in_a_unit
from stepturn.tracks.features.geometry import points_of
from stepturn.tracks.features.regular_rows import epoch_seconds
from stepturn.tracks.notes import Notes, counted, listed, spelled
from stepturn.tracks.record import Estimation
from stepturn.tracks.sieve import Sieve, changes
from stepturn.tracks.timing import irregular
from stepturn.tracks.timing.irregular import Spacing
from stepturn.tracks.timing.schedule import stated_interval

# An error of a fifth of a step makes it about 4% too long on average.
_SMALL_AGAINST_A_STEP = 0.2
_USUAL_FOR_GPS = 30.0  # metres
_MANY_FIXES = 0.25  # a share, which is enough to form a state
_MOST_KILOMETRES = 40_000  # of any coordinate on Earth
IMPUTATIONS = 24  # which give stable intervals
_SLACK = 0.1  # of an interval, for a tag that keeps a rhythm
# Error alone gives a reach of 2.35. At this one, it is half the variance of the longer steps.
_TOO_SHORT = 3.3
_TOO_EMPTY = 0.45  # with a fix in fewer of the steps, the walk decides most of them


@dataclass(frozen=True)
class Errors:
    """Each fix's `kind`, `major`, `minor` and `bearing`, with the `columns` that said so."""

    table: pd.DataFrame
    columns: list[str]
    track: Track

    @property
    def sd(self) -> pd.Series:
        """Return each fix's sd, averaged over the two axes."""
        return np.sqrt((self.table["major"] ** 2 + self.table["minor"] ** 2) / 2)

    @property
    def argos(self) -> bool:
        """Tell whether there are Argos fixes."""
        return bool(self.table["kind"].str.startswith(stated.ARGOS).any())

    @property
    def matter(self) -> bool:
        """Tell whether many fixes state an error that would show in the shorter steps. What GPS
        tags usually state does not count, nor does an error that the steps rule out."""
        kind, sd, steps = self.table["kind"], self.sd, self.track.steps
        if (kind == stated.GEOLOCATOR).any():
            return True
        counts = kind.isin([stated.SDS, *stated.COARSE_SDS])
        counts |= (kind == stated.ACCURACY) & (sd > _USUAL_FOR_GPS)
        large = counts & (sd > _SMALL_AGAINST_A_STEP * steps[steps > 0].quantile(0.25))
        return bool(large.mean() >= _MANY_FIXES and self.track.room(sd) >= LEAST_ROOM)


def errors_of(sieve: Sieve) -> Errors:
    """Read the errors of the rows that have a position."""
    dataset, rows, crs = sieve.dataset, sieve.located, sieve.crs
    moves = np.diff(points_of(rows, crs), axis=0, prepend=np.nan)
    steps = pd.Series(np.linalg.norm(moves, axis=1), rows.index).mask(changes(rows["animal"]))
    if in_degrees(crs):
        track = Track(steps, rows["y"], None, sieve.notes)
    elif dataset.coordinate_unit == "km":
        track = Track(steps, None, KILOMETRE, sieve.notes)
    else:
        track = Track(steps, None, METRE if crs == PLANAR else metres_in_a_unit(crs), sieve.notes)
    given = metres(dataset.position_error) if dataset.position_error else None
    return Errors(*stated.stated_errors(sieve.seen.other.loc[rows.index], given, track), track)


def _require_metres(sieve: Sieve, errors: Errors) -> None:
    """Refuse planar coordinates in no stated unit that cannot be metres, as their errors are."""
    if sieve.unit_stated or sieve.dataset.simulate or sieve.notes.earlier:
        return
    guessed = (errors.table["kind"] == stated.UNSTATED).all()
    least = stated.kind_named(stated.UNSTATED).least if guessed else LEAST_ROOM
    small = sieve.rows[["x", "y"]].abs().max().max() < _MOST_KILOMETRES
    if small and errors.track.room(errors.sd) < least:
        sieve.notes.obstruct(
            "The fixes lie too close together for their errors, unless the coordinates are "
            f"kilometres, or degrees with `crs: {WGS84}`.",
            "coordinate_unit",
            in_dataset("If they are kilometres", coordinate_unit="km"),
            in_dataset("If they are metres all the same", coordinate_unit="m"),
        )


class Choice(NamedTuple):
    """How the positions are taken."""

    estimated: bool
    reason: str  # which follows "because"
    argos: bool  # whether there are Argos fixes


def _why_noisy(errors: Errors, notes: Notes) -> str | None:
    """Say why the fixes cannot be taken as exact, if their errors are the reason."""
    if errors.argos:
        return "there are Argos fixes, which are often kilometres out"
    if notes.earlier or not errors.matter:
        return None
    if errors.columns:
        return f"the errors that '{errors.columns[0]}' states are large against the steps"
    return f"{errors.table['kind'].mode()[0]} fixes have errors that are large against the steps"


def _choose(sieve: Sieve, noisy: str | None) -> tuple[bool, str]:
    dataset, rows = sieve.dataset, sieve.located
    if dataset.positions != "auto":
        return dataset.positions == "estimated", "`positions` says so"
    if not sieve.seen.dated:
        return False, "the fixes have no dates"
    if dataset.position_error:
        return True, "`position_error` is given"
    if noisy:
        return True, noisy
    rules = stated_interval(dataset), dataset.tolerance, dataset.max_missing
    times, first = epoch_seconds(rows["time"]), changes(rows["animal"])
    if dataset.trips:  # a tag may keep another rhythm at the nest
        away = rows["away"].to_numpy()
        times, first = times[away], (first | changes(rows["away"]))[away]
    if irregular.is_shredded(times, first, *rules):
        return True, "the fixes keep no rhythm"
    if not sieve.notes.earlier and irregular.drifts(times, first, *rules):
        return True, "so many fixes are off their beat that the tracks would fall into pieces"
    if mixes_sensors(sieve.seen.other.loc[rows.index]):
        return True, "the fixes are from sensors with unlike errors"
    return False, "the fixes keep a rhythm, or can be thinned to one, and state no large error"


def _doubt_exact(noisy: str, dated: bool, notes: Notes) -> None:
    text = (
        f"{noisy[0].upper()}{noisy[1:]}. Taken as exact, they can give states that are only error."
    )
    if dated:
        notes.warn(text, "position_error", in_dataset("To allow for it", positions="estimated"))
        return
    text += f" To allow for it, name their dates with {notes.columns(time='COLUMN')}."
    if notes.dataset.positions == "exact" or notes.earlier:
        notes.warn(text, "position_error")
    else:
        notes.obstruct(text, "position_error", in_dataset("To fit them so", positions="exact"))


def choose(sieve: Sieve) -> Choice | None:
    """Decide how the positions are taken. Give None where no steps are measured between them."""
    dataset, notes, dated = sieve.dataset, sieve.notes, sieve.seen.dated
    is_asked = dataset.positions == "estimated" or dataset.position_error
    if is_asked and not (sieve.measured and dated):
        asked = notes.setting("position_error" if dataset.position_error else "positions")
        raise InputError(
            "Positions can be estimated only from fixes with coordinates and dates, which these "
            f"rows lack. Remove {asked}, or name the columns under `columns`."
        )
    if not (sieve.measured and sieve.is_fix.any()):
        return None
    if dataset.own_times:
        return Choice(False, "the rows keep their own times", argos=False)
    errors = errors_of(sieve) if states_errors(sieve.seen.other) else None
    noisy = _why_noisy(errors, notes) if errors else None
    estimated, reason = _choose(sieve, noisy)
    if noisy and not estimated:
        _doubt_exact(noisy, dated, notes)
    taken = "estimated" if estimated else "taken as exact"
    for unused in ["interpolate"] if estimated else ["imputations", "avoid"]:
        if getattr(dataset, unused) not in (None, False, "auto", "nothing"):
            text = f"The positions are {taken}, so `{unused}` does nothing."
            notes.warn(text, "unused_setting", in_dataset("To tidy the config", **{unused: None}))
    if estimated and dataset.avoid in ("land", "sea") and sieve.crs == PLANAR:
        raise InputError(
            f"{notes.setting('avoid')} needs positions whose place on Earth is known. Give their "
            "`crs`, or remove it."
        )
    return Choice(estimated, reason, argos=bool(errors and errors.argos))


def _why(spacing: Spacing, rhythm: float | None) -> str:
    if spacing.interval == rhythm:
        return "the fixes keep to it"
    ending = f"the longer steps are {spacing.reach:.1f} times the stated error"
    if spacing.reach < irregular.LEAST_REACH and not rhythm:
        ending += ", and a longer one would leave too few steps"
    which = f"multiple of the fixes' {spelled(rhythm)}" if rhythm else "round one"
    return (
        f"it is the shortest {which} that suits the fixes: {spacing.covered:.0%} of the steps hold "
        f"one, most lie in unbroken tracks, and {ending}"
    )


def _way_to_steps(spacing: Spacing, gap: float, notes: Notes) -> str:
    """Advise on fixes that give no step, and are usually `gap` apart."""
    if gap > spacing.max_gap:
        longest = spelled(spacing.max_gap)
        return f"They are too far apart: raise {notes.setting('max_gap')} from {longest}."
    return f"Their tracks are shorter than that: set a shorter {notes.setting('interval')}."


def _doubt(spacing: Spacing, best: float, gap: float, errors_stated: bool, notes: Notes) -> None:
    """Point out an interval that gives no steps, or steps that the fixes do not settle."""
    interval = spelled(spacing.interval)
    if not spacing.steps:
        notes.obstruct(
            f"The fixes give no step of {interval}. {_way_to_steps(spacing, gap, notes)}"
        )
        return
    if spacing.covered < _TOO_EMPTY:
        text = (
            f"An interval of {interval} is too short for these fixes: only {spacing.covered:.0%} "
            "of the steps hold one, and the rest are drawn from the walk alone."
        )
    elif errors_stated and spacing.reach < _TOO_SHORT:
        text = (
            f"An interval of {interval} is too short for the error: even the longer steps are "
            f"only {spacing.reach:.1f} times the stated error of a position "
            f"({spacing.error:,.0f} m), so they are mostly error."
        )
    else:
        return
    if best > spacing.interval:
        notes.warn(text, "interval_too_short", in_dataset("To mend it", interval=spelled(best)))
    else:
        notes.warn(f"{text} No longer interval would leave enough steps.", "interval_too_short")


def _doubt_unused(sieve: Sieve, spacing: Spacing) -> None:
    animal = sieve.rows["animal"]
    used = (sieve.rows["track"] > 0).groupby(animal, sort=False).any()
    sieve.unused_animals = unused = list(used.index[~used])
    if unused and spacing.steps:
        theirs = sieve.located[lambda rows: rows["animal"].isin(unused)]
        gap = theirs.groupby("animal")["time"].diff().median().total_seconds()
        advice = "" if np.isnan(gap) else f" {_way_to_steps(spacing, gap, sieve.notes)}"
        sieve.notes.warn(
            f"The {counted(animal.isin(unused).sum(), 'row')} of {listed(unused)} give no step of "
            f"{spelled(spacing.interval)}, so they add nothing to the fit.{advice}",
            "unused_animal",
            animals=unused,
        )


def lay_out(sieve: Sieve) -> tuple[float, Estimation]:
    """Give the rows their `track` and errors. Return the interval in seconds, and the rest."""
    dataset, located, errors = sieve.dataset, sieve.located, errors_of(sieve)
    _require_metres(sieve, errors)
    sensed = any(how != "nearest" for join in dataset.join for _, how in join.summaries.values())
    fixes = irregular.Fixes(
        times=epoch_seconds(located["time"]),
        first=sieve.begins(located),
        points=points_of(located, sieve.crs),
        sd=errors.sd.to_numpy(),
        max_gap=seconds(dataset.max_gap) if dataset.max_gap else None,
        sensed=sensed,
    )
    rhythm, stated = irregular.rhythm_of(fixes), stated_interval(dataset)
    slack = _SLACK * min(rhythm / (stated or rhythm), 1) if rhythm else 0.0
    best = irregular.choose_interval(fixes, rhythm, slack)
    if rhythm and not stated:
        slack *= rhythm / best.interval
    spacing = irregular.spacing(fixes, stated or best.interval, slack)
    errors_stated = bool((errors.table["kind"] != UNSTATED).any())
    if rhythm and spacing.reach < _TOO_SHORT:  # the error is too large for the tag's own rhythm
        best = irregular.choose_interval(fixes, None, 0)
        if errors_stated and best.reach >= _TOO_SHORT and not (stated or sieve.notes.earlier):
            spacing, rhythm, slack = best, None, 0.0
    _doubt(spacing, best.interval, fixes.median_gap, errors_stated, sieve.notes)

    # A row without a position stays if it lies within a track, for its other values.
    track = pd.Series(spacing.track, located.index).reindex(sieve.rows.index)
    track = track.ffill().where(track.ffill() == track.bfill()).fillna(0).astype("int64")
    sieve.rows = sieve.rows.assign(track=track, slot=0).join(errors.table.add_prefix("error_"))
    _doubt_unused(sieve, spacing)
    return spacing.interval, Estimation(
        interval_reason="`interval` says so" if stated else _why(spacing, rhythm),
        max_gap_seconds=spacing.max_gap,
        slack=slack,
        steps=spacing.steps,
        covered=spacing.covered,
        imputations=dataset.imputations or IMPUTATIONS,
        error_sources=errors.columns,
    )

"""Trips from a central place, such as a nest: the fixes between leaving it and coming back."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.dataset import START, TRIP, Trips
from stepturn.config.duration import seconds
from stepturn.config.length import metres
from stepturn.errors import InputError, suggest
from stepturn.tracks.features.places import doubt_place, is_in_columns
from stepturn.tracks.features.surface import Surface
from stepturn.tracks.notes import counted, listed
from stepturn.tracks.sieve import Sieve, changes

AT_THE_PLACE, TOO_SHORT = "at the central place", "trip too short"
# A gap can hide a return, or much of a trip, if it is over this share of the trip and this many of
# the trip's usual gaps.
_LONG_SHARE, _LONG_GAP = 0.25, 7


def _centres(sieve: Sieve, name: str, traits: pd.DataFrame) -> Floats:
    """Return the place's position at each fix, (fixes, 2)."""
    fixes, place, notes = sieve.located, sieve.dataset.places[name], sieve.notes
    if place == START:
        return fixes.groupby("animal")[["x", "y"]].transform("first").to_numpy(float)
    about, pair = f"The place {name} in {notes.setting('places')}", pd.DataFrame([place])
    if is_in_columns(place):
        joined = traits.reindex(fixes["animal"]).set_axis(fixes.index)
        numbers = dict(joined.select_dtypes(float).items())
        numbers |= dict(sieve.seen.other.select_dtypes(float).items())
        for column in (str(column) for column in place if column not in numbers):
            hint = suggest(column, map(str, numbers))
            raise InputError(f"{about} has no column of numbers '{column}'. {hint}")
        pair = pd.concat([numbers[column][fixes.index] for column in place], axis=1)
        pair = pair.groupby(fixes["animal"]).ffill().groupby(fixes["animal"]).bfill()
        if len(lacking := fixes["animal"][pair.isna().any(axis=1)].unique()):
            raise InputError(
                f"{about} has no position for {listed(list(lacking))}, so their trips cannot be "
                "found. Fill it in, or leave them out with `keep`."
            )
    centres = pair.to_numpy(float) * (1000 if sieve.dataset.coordinate_unit == "km" else 1)
    doubt_place(about, centres, fixes[["x", "y"]].to_numpy(), sieve.crs, notes)
    return np.broadcast_to(centres, (len(fixes), 2))


def _stretches(fixes: pd.DataFrame, surface: Surface) -> pd.DataFrame:
    """Describe each run of two or more fixes that are `away`, by its number in `stretch`.

    It lasts from the fix before to the fix after, unless a long gap lies between.
    """
    points, time = surface.points(fixes["x"], fixes["y"]), fixes["time"]
    step = pd.Series(surface.way(points, np.roll(points, 1))[0], fixes.index)
    gap, stretch = fixes["clock"].diff().mask(changes(fixes["animal"])), fixes["stretch"]
    runs, first = fixes.assign(gap=gap).groupby("stretch"), changes(stretch)
    span = runs["clock"].transform("max") - runs["clock"].transform("min")
    usual = gap.mask(first).groupby(stretch).transform("median")
    longest = np.maximum(_LONG_SHARE * span, _LONG_GAP * usual)
    arrives, goes_on = gap <= longest, gap.shift(-1) <= longest
    returns = np.roll(first, -1) & goes_on
    table = fixes.assign(
        start=time.mask(first & arrives, time.shift()),
        end=time.mask(returns, time.shift(-1)),
        length=step.where(arrives | ~first, 0) + step.shift(-1).where(returns, 0),
        complete=arrives & goes_on,
    )
    how = {"animal": "first", "start": "min", "end": "max", "length": "sum", "farthest": "max"}
    trips = table[fixes["away"] & (span > 0)].groupby("stretch").agg(how | {"complete": "all"})
    trips.insert(3, "hours", (trips["end"] - trips["start"]).dt.total_seconds() / 3600)
    return trips


def measure_from_the_place(sieve: Sieve, traits: pd.DataFrame) -> None:
    """Give the rows their distance from the trips' place, as `farthest`, and mark those `away`."""
    dataset, notes = sieve.dataset, sieve.notes
    if not (wanted := dataset.trips):
        return
    if not (sieve.measured and sieve.seen.dated):
        raise InputError(f"{notes.setting('trips')} needs fixes with positions and dates.")
    if not sieve.unit_stated:
        raise InputError(
            f"{notes.setting('trips')} needs the unit of the coordinates. Give their `crs`, or "
            "`coordinate_unit: m`."
        )
    if (fixes := sieve.located).empty:
        return
    surface, centres = Surface(sieve.crs, dataset.unit), _centres(sieve, wanted.place, traits)
    distance = surface.way(surface.points(fixes["x"], fixes["y"]), surface.points(*centres.T))[0]
    radius = metres(wanted.radius) / (1000 if dataset.unit == "km" else 1)
    farthest = pd.Series(distance, fixes.index).reindex(sieve.rows.index)
    sieve.rows = sieve.rows.assign(farthest=farthest, away=farthest > radius)
    first = fixes.groupby("animal")[["x", "y"]].first()
    sieve.first_fixes = {str(animal): [x, y] for animal, x, y in first.itertuples()}


def keep_trips(sieve: Sieve) -> None:
    """Leave only the rows of trips, each with its number, and give the sieve their table.

    Trips are measured on all cleaned fixes, before any are thinned to the interval.
    """
    fixes, notes = sieve.located, sieve.notes
    if not (wanted := sieve.dataset.trips) or fixes.empty:
        return
    away = fixes["away"]
    stretch = np.cumsum(changes(fixes["animal"]) | changes(away))
    trips = _stretches(fixes.assign(stretch=stretch), Surface(sieve.crs, sieve.dataset.unit))
    least = seconds(wanted.min_duration) if wanted.min_duration else 0
    trips = trips[trips["hours"] >= least / 3600]
    if trips.empty:
        raise InputError(
            f"No animal makes a trip beyond {wanted.radius} from {wanted.place}. Check "
            f"{notes.setting('places')}, and the `radius` and `min_duration` of `trips`."
        )
    trips.insert(1, TRIP, np.arange(1, len(trips) + 1))
    sieve.trips = trips.reset_index(drop=True)
    _doubt(sieve, wanted, trips, (~away).groupby(fixes["animal"], sort=False).any())

    # A row without a position belongs to a trip only if it lies between two of its fixes.
    known = pd.Series(stretch, fixes.index).reindex(sieve.rows.index)
    number = known.ffill().where(known.ffill() == known.bfill()).map(trips[TRIP])
    sieve.rows = sieve.rows.assign(trip=number.fillna(0).astype("int64"))
    sieve.drop_stretch(TOO_SHORT, (number.isna() & sieve.rows["away"]).to_numpy())
    sieve.drop_stretch(AT_THE_PLACE, sieve.rows[TRIP].to_numpy() == 0)


def _doubt(sieve: Sieve, wanted: Trips, trips: pd.DataFrame, visits: pd.Series) -> None:
    """`visits` says of each animal whether it was ever at the place."""
    if absent := list(visits.index[~visits]):
        sieve.notes.warn(
            f"No fix of {listed(absent)} lies within {wanted.radius} of {wanted.place}, so each "
            f"whole record is one trip. Check {sieve.notes.setting('places')} and the `radius`."
        )
    if idle := [animal for animal in visits.index if animal not in set(trips["animal"])]:
        text = f"No trip was made by {listed(idle)}, so they add nothing to the fit."
        sieve.notes.warn(text, "unused_animal", animals=idle)
    if (cut := int((~trips["complete"]).sum())) > len(absent):
        sieve.notes.warn(
            f"Of {counted(len(trips), 'trip')}, {cut:,} lack a start, an end or a long part, and "
            "so their durations and lengths are not the animals'. trips.csv marks them."
        )

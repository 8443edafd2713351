"""The order in which rows are set aside, until only those of regular tracks are left."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.tracks import estimation
from stepturn.tracks.cleaning import (
    faulty_fixes,
    filled_positions,
    impossible_speeds,
    jumps,
    off_animal,
    sensors,
    unusable_rows,
)
from stepturn.tracks.cleaning.chosen_rows import keep_chosen
from stepturn.tracks.cleaning.route import route_of
from stepturn.tracks.columns import given_steps
from stepturn.tracks.columns.interpret import STRAYS, Observations
from stepturn.tracks.joining.tables import Partner, traits_of
from stepturn.tracks.notes import Notes
from stepturn.tracks.position_errors import errors_of
from stepturn.tracks.record import Estimation
from stepturn.tracks.timing import schedule, unused_animals


@dataclass(frozen=True)
class Sifted:
    interval: float | None
    placeholders: int
    choice: estimation.Choice | None
    estimation: Estimation | None = None


def sift(
    sieve: unusable_rows.Sieve,
    seen: Observations,
    crs: str | None,
    partners: list[Partner],
    notes: Notes,
) -> Sifted:
    """Leave the rows of tracks in the sieve. `partners` are the tables that are joined to them."""
    measured = crs is not None and not seen.steps_given
    timed = seen.dated or seen.counted
    _drop_unplaced(sieve, seen, measured, traits_of(partners), notes)
    _lose_outliers(sieve, seen)
    if notes.dataset.path:
        _keep_the_animals(sieve, seen, crs if measured else None, partners, notes)
    choice = estimation.choose(sieve.rows, seen, measured, notes)
    if crs is not None and choice and choice.estimated:
        return _sift_for_paths(sieve, seen, crs, choice, notes)
    if timed:
        compared = ["step", "angle"] if seen.steps_given else ["x", "y"] if measured else []
        unusable_rows.drop_repeated_times(
            sieve, sieve.rows[compared] if compared else seen.other, notes
        )
    if seen.steps_given and notes.dataset.path:
        sieve.rows = filled_positions.without_filled_steps(sieve.rows, crs, notes)
    if crs is not None and measured and notes.dataset.path:
        _lose_filled(sieve, crs, notes)
        _lose_spikes(sieve, seen, crs, notes)
        _lose_impossible(sieve, seen, crs, notes)

    rows = sieve.rows
    located = rows["x"].notna().to_numpy() | (not measured)
    interval = schedule.stated_interval(notes)
    if timed:
        layout, found = schedule.by_clock(rows, located, seen.dated, notes)
        interval = found if seen.dated else interval
        if seen.steps_given and found:
            rows = given_steps.at_one_interval(rows, found, notes)
    else:
        layout = schedule.by_order(rows)
    if interval and not seen.dated and notes.dataset.path:
        notes.warn(
            f"There are no dates, so {notes.setting('interval')} only says how far apart the rows "
            "are. It thins nothing."
        )
    if measured:
        unused_animals.doubt_unused(rows, located, layout, interval if seen.dated else None, notes)
    rows = rows.assign(track=layout.track, slot=layout.slot)
    return Sifted(interval, _keep_tracks(sieve, rows, located, "thinned to the interval"), choice)


def _sift_for_paths(
    sieve: unusable_rows.Sieve,
    seen: Observations,
    crs: str,
    choice: estimation.Choice,
    notes: Notes,
) -> Sifted:
    """Wild fixes at possible speeds stay, since the paths discount them, unless the user sets a
    speed."""
    estimation.drop_copies(sieve)
    if notes.dataset.path:
        _lose_filled(sieve, crs, notes)
        if notes.dataset.max_speed:
            _lose_spikes(sieve, seen, crs, notes)
        _lose_impossible(sieve, seen, crs, notes)
    interval, found = estimation.lay_out(sieve, seen, crs, notes)
    located = sieve.rows["x"].notna().to_numpy()
    placeholders = _keep_tracks(sieve, sieve.rows, located, "too far from other fixes")
    return Sifted(interval, placeholders, choice, found)


def _keep_tracks(
    sieve: unusable_rows.Sieve, rows: pd.DataFrame, located: np.ndarray, left_out: str
) -> int:
    """Gives the count of placeholders."""
    kept = rows["track"].to_numpy() > 0
    sieve.count_unlocated(rows[~located])
    sieve.count(left_out, (located & ~kept).sum())
    sieve.rows = rows[kept]
    return int((~located & kept).sum())


def _drop_unplaced(
    sieve: unusable_rows.Sieve,
    seen: Observations,
    measured: bool,
    traits: pd.DataFrame,
    notes: Notes,
) -> None:
    timed = seen.dated or seen.counted
    for number, reason in enumerate(STRAYS, start=1):
        drop = sieve.drop_and_break if reason == "broken line" else sieve.drop
        drop(reason, sieve.rows["stray"] == number)
    if timed or seen.columns["animal"]:  # otherwise, an empty row is all that shows a lost fix
        sieve.drop("empty row", sieve.rows["empty"])
    animals = [animal for animal in sieve.rows["animal"].unique() if animal]
    unusable_rows.doubt_like_ids(animals, notes)
    off_animal.doubt_names(animals, notes)
    unusable_rows.drop_undeployed(sieve, seen.columns["animal"], notes)
    unusable_rows.drop_unknown(sieve, sieve.rows["animal"] == "", "animal id", notes)
    keep_chosen(sieve, seen, traits, notes)
    if measured and seen.dated:
        sensors.keep_apart(sieve, seen.other, notes)
    if timed:
        if measured:
            sieve.drop("no position", sieve.rows["clock"].isna() & sieve.rows["x"].isna())
        unusable_rows.drop_unknown(sieve, sieve.rows["clock"].isna(), "time", notes)
    unusable_rows.drop_outside_period(sieve, animals, seen.dated, notes)


def _lose_outliers(sieve: unusable_rows.Sieve, seen: Observations) -> None:
    if seen.steps_given:
        # The step before a bad fix ends at it, and the turns on both sides depend on it.
        rows = sieve.rows
        marked = rows["outlier"].groupby(rows["animal"])
        before, after = (marked.shift(lag, fill_value=False) for lag in (-1, 1))
        sieve.rows = rows.assign(
            step=rows["step"].mask(before),
            angle=rows["angle"].mask(before | after),
            run=rows["run"] + rows["outlier"].cumsum(),
        )
        sieve.drop("marked as outlier", rows["outlier"])
    rows = sieve.rows
    sieve.lose("marked as outlier", rows.index[rows["outlier"] & rows["x"].notna()])


def _keep_the_animals(
    sieve: unusable_rows.Sieve,
    seen: Observations,
    crs: str | None,
    partners: list[Partner],
    notes: Notes,
) -> None:
    """Set aside what is not the animal's, before it can sway the interval or the judging of the
    rest. There is a `crs` where steps are measured. The rows gain `sd` and `spared`."""
    measured = crs is not None
    if seen.dated:
        faulty_fixes.drop_stray_dates(sieve, measured, notes)
    if crs is not None:
        faulty_fixes.lose_failed(sieve, seen.other, notes)
        located = sieve.rows[sieve.rows["x"].notna()]
        sieve.rows = sieve.rows.assign(sd=errors_of(located, seen, crs, notes).sd)
    off = off_animal.OffAnimal(sieve, measured, notes)
    for partner in partners:
        if partner.deployments and seen.dated:
            off.undeployed(partner.deployments.outside(sieve.rows), partner.source)
    off.marked(seen.other)
    if crs is not None:
        route = route_of(sieve.rows, crs, seen.dated, notes)
        off.moved_or_stopped(jumps.without_strays(route, notes))
    off.apply()
    sieve.rows = sieve.rows.assign(spared=sieve.rows.index.isin(off.spared))
    if crs is not None and seen.dated:
        faulty_fixes.lose_stale(
            sieve, route[route.rows.index.isin(sieve.rows.index)], seen.other, notes
        )


def _lose_filled(sieve: unusable_rows.Sieve, crs: str, notes: Notes) -> None:
    if len(made := filled_positions.filled_in(sieve.rows, crs)):
        notes.filled = len(made)
        filled_positions.say_filled(notes.filled, int(sieve.rows["x"].count()), notes)
        if notes.dataset.filled == "drop":
            sieve.lose("filled in", made)


def _lose_spikes(sieve: unusable_rows.Sieve, seen: Observations, crs: str, notes: Notes) -> None:
    route = route_of(sieve.rows, crs, seen.dated, notes)
    if column := seen.unused_moves.get("step"):
        given = seen.other[column][route.rows.index]
        if given.dtype == float:
            given_steps.doubt_unused_steps(given, route.distance(), seen.unused_moves, notes)
    sieve.lose("spike", jumps.spikes(route, notes))


def _lose_impossible(
    sieve: unusable_rows.Sieve, seen: Observations, crs: str, notes: Notes
) -> None:
    """The fixes that `off_animal` keeps are not judged again."""
    route = route_of(sieve.rows[~sieve.rows["spared"]], crs, seen.dated, notes)
    impossible_speeds.lose_impossible(sieve, route, notes)

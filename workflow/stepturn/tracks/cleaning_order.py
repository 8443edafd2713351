"""The order in which rows are set aside, until only those of regular tracks are left."""

from stepturn.tracks import estimation
from stepturn.tracks.cleaning import (
    faulty_fixes,
    filled_positions,
    impossible_speeds,
    off_animal,
    spikes,
    unusable_rows,
)
from stepturn.tracks.cleaning.chosen_rows import keep_apart, keep_chosen, keep_period
from stepturn.tracks.cleaning.route import route_of
from stepturn.tracks.columns.interpret import STRAYS
from stepturn.tracks.joining.deployments import outside
from stepturn.tracks.joining.tables import Partner, traits_of
from stepturn.tracks.record import Estimation
from stepturn.tracks.sieve import Sieve
from stepturn.tracks.timing import schedule
from stepturn.tracks.trips import keep_trips, measure_from_the_place


def sift(
    sieve: Sieve, partners: list[Partner]
) -> tuple[float | None, estimation.Choice | None, Estimation | None]:
    """Leave only the rows of tracks in the sieve, each with its `track` and `slot`.

    Return the interval in seconds, how positions are taken, and their layout if they are estimated.
    """
    is_real = bool(sieve.dataset.path)  # a simulation has no faults to look for
    _drop_unplaced(sieve, partners)
    if is_real:
        _keep_the_animals(sieve, partners)
    measure_from_the_place(sieve, traits_of(partners))
    choice = estimation.choose(sieve)
    estimated = bool(choice and choice.estimated)
    unusable_rows.drop_repeated_times(sieve, estimated)
    if is_real:
        filled_positions.lose_filled(sieve)
    if is_real and sieve.measured:
        # The imputations discount wild fixes, but trips are measured on the fixes themselves.
        if sieve.dataset.max_speed or sieve.dataset.trips or not estimated:
            spikes.lose_spikes(sieve)
        impossible_speeds.lose_impossible(sieve)
    keep_trips(sieve)

    interval, layout = estimation.lay_out(sieve) if estimated else (schedule.lay_out(sieve), None)
    in_track = sieve.rows["track"].to_numpy() > 0
    reason = "too far from other fixes" if estimated else "thinned to the interval"
    sieve.count(reason, fixes=~in_track, others=True)
    sieve.rows = sieve.rows[in_track]
    return interval, choice, layout


def _drop_unplaced(sieve: Sieve, partners: list[Partner]) -> None:
    """Set aside the rows that have no animal or time, or that the user or the file rules out."""
    for number, reason in enumerate(STRAYS, start=1):
        sieve.drop(reason, sieve.rows["stray"] == number, breaks=reason == "broken line")
    if sieve.timed or sieve.seen.columns["animal"]:  # else only an empty row shows a lost fix
        sieve.drop("empty row", sieve.rows["empty"])
    animals = [animal for animal in sieve.rows["animal"].unique() if animal]
    unusable_rows.doubt_ids(animals, sieve.notes)
    unusable_rows.doubt_garbled_twins(sieve)
    unusable_rows.drop_nameless(sieve)
    keep_chosen(sieve, traits_of(partners))
    if sieve.measured and sieve.seen.dated:
        keep_apart(sieve)
    if sieve.timed:
        unusable_rows.drop_timeless(sieve)
    keep_period(sieve, animals)
    if sieve.seen.dated:
        unusable_rows.doubt_segments(sieve)
    if sieve.seen.steps_given:
        sieve.lose_moves(sieve.rows["outlier"])
        sieve.drop("marked as outlier", sieve.rows["outlier"], breaks=True)
    sieve.lose("marked as outlier", sieve.rows.index[sieve.rows["outlier"] & sieve.is_fix])


def _keep_the_animals(sieve: Sieve, partners: list[Partner]) -> None:
    """Set aside what is not the animal's, before it can sway the interval or the judging of the
    rest. The rows gain `sd` and `spared`."""
    dated = sieve.seen.dated
    if dated:
        faulty_fixes.drop_stray_dates(sieve)
    if sieve.measured:
        faulty_fixes.lose_failed(sieve)
        sieve.rows = sieve.rows.assign(sd=estimation.errors_of(sieve).sd)
    off = off_animal.OffAnimal(sieve)
    for partner in partners:
        if partner.deployments is not None and dated:
            off.add_undeployed(outside(partner.deployments, sieve.rows), partner.source)
    off.add_mortalities()
    route = route_of(sieve) if sieve.measured else None
    if route is not None:
        off.add_journeys_and_stays(spikes.without_strays(route))
    off.apply()
    if route is not None and dated:
        faulty_fixes.lose_stale(sieve, route.among(sieve.rows.index))

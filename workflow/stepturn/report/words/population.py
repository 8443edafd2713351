"""Whom a fit's intervals are for, and what time its budgets are of, in words."""

from stepturn.model.words import listed
from stepturn.posterior.groups import OVERALL
from stepturn.report.words.numbers import coverage, percent, time_span
from stepturn.report.words.records import FitRecords
from stepturn.summaries.row_groups import LEAST_ANIMALS
from stepturn.tracks.record import IngestRecord


def _animals(fit: FitRecords) -> int:
    return int(fit.population.loc[fit.population["by"] == OVERALL, "animals"].min())


def scope(fit: FitRecords) -> str:
    """Say whom the intervals are for, to follow "intervals for"."""
    if (animals := _animals(fit)) >= LEAST_ANIMALS:
        return f"the population that these {animals:,} animals stand for"
    return f"{'this animal' if animals == 1 else 'these 2 animals'} alone, and not for a population"


def hours(fit: FitRecords, ingested: IngestRecord) -> str:
    """Say which hours the budgets are for, or nothing if they are for the whole day."""
    if fit.model.states == 1:
        return ""
    if (parts := fit.budgeted["hours"]) == [[0, 24]]:
        return "Shares of time and bouts are of the time on trips." * ingested.has_trips
    spans = listed([f"{first:02}:00 to {last % 24:02}:00" for first, last in parts])
    clock = ingested.clock.name if ingested.clock else "as the times are written"
    spans = f"{'the trips, from ' * ingested.has_trips}{spans} ({clock})"
    return f"Shares of time and bouts are for {spans}, as the other hours have no fixes."


def of_intervals(fit: FitRecords, interval: float) -> str:
    """Give the methods' sentence on the intervals."""
    start = f"Intervals are {coverage(interval)} intervals for {scope(fit)}: posterior intervals"
    if _animals(fit) < LEAST_ANIMALS:
        return (
            f"{start} were widened for the memory within tracks, by a cluster-robust variance "
            "between blocks of rows."
        )
    return (
        f"{start} were widened by a cluster-robust (sandwich) variance between animals, and "
        "between blocks of each one's rows, with a small-sample correction (Bell and "
        "McCaffrey 2002)."
    )


def of_contrasts(fit: FitRecords) -> list[str]:
    """Give the methods' sentences on groups, and on the effects of covariates."""
    text = []
    if by := [entry for entry in fit.population["by"].unique() if entry != OVERALL]:
        text.append(
            f"We compared the groups of {listed(by)} by the differences between their means over "
            "animals, which were paired where an animal was in both."
        )
    if len(fit.model.transitions.design.columns) > 1 and fit.held["averaged_over"]:
        text.append(
            "A covariate's effect on the time in each state was averaged over the observed values "
            f"of the others, among {listed(fit.held['averaged_over'])}."
        )
    return text


def of_budgets(fit: FitRecords, ingested: IngestRecord) -> list[str]:
    """Give the methods' sentences on shares of time and bouts."""
    if fit.model.states == 1:
        return []
    text = ["Shares of time and bout lengths came from sampled sequences of states."]
    if fit.model.transitions.continuous:
        text.append(
            "The paths between the rows were sampled too, so that every hour counted alike."
        )
    if fit.population["animals"].max() > 1:
        text.append("Each animal counted equally in them, unless its record was very short.")
    if share := fit.budgeted["in_gaps"]:
        steps, seconds = fit.budgeted["longest_gap_steps"], ingested.interval_seconds
        longest = time_span(steps * seconds) if seconds else f"{steps} time steps"
        text.append(
            f"They include the gaps between fixes of up to {longest} ({percent(share)} of that "
            "time), whose states were drawn given the distance across each gap. Any longer gaps "
            "were left out, and parameters were estimated from the observed steps alone."
        )
    return text + [sentence for sentence in [hours(fit, ingested)] if sentence]

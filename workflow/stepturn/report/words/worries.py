"""What to worry about: the list on the first screen, and `concerns` in recommendation.json."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from stepturn.inference.verdict.convergence import name_of
from stepturn.model.config_lines import MODEL, named
from stepturn.model.quantities import of_each_group
from stepturn.posterior.effects import NONE
from stepturn.report.words.findings import Findings, FitFindings
from stepturn.report.words.labels import counted, listed
from stepturn.report.words.misfits import findings
from stepturn.report.words.numbers import percent, significant
from stepturn.report.words.verdicts import verdicts
from stepturn.tracks.cleaning.reasons import OFF_ANIMAL
from stepturn.tracks.columns.stated_errors import GIVEN, MOST_OVER_GIVEN

MUCH_SET_ASIDE = MUCH_DISCOUNTED = 0.1
FEW_CUT = 20  # fixes, too few to be a den or a nest
MUCH_EXTRAPOLATED = 0.2  # of a curve
# These go first, since they can change what the numbers mean.
DECEIVING = (
    *("position_error", "filled_positions", "bursts", "unused_animal"),
    *("interval_too_short", "steps_under_error", "strong_lag", "prior_only", "extrapolated"),
    *("off_the_animal", "kept_off_the_animal"),
)
ANIMALS_DIFFER = "animals_differ"
_Dataset = Findings[FitFindings]


@dataclass(frozen=True)
class Worry:
    kind: str
    text: str
    anchor: str  # where the page says more


def _of_data(dataset: _Dataset) -> Iterator[Worry]:
    data = dataset.ingested
    for kind, text in zip(data.kinds, data.warnings, strict=True):
        yield Worry(kind, text, "data")
    told = ["filled in", "not kept", "other sensor"]
    if {"bursts", "schedules"} & set(data.kinds):
        told.append("thinned to the interval")
    aside = {reason: rows for reason, rows in data.set_aside.items() if reason not in told}
    if (share := sum(aside.values()) / data.rows) >= MUCH_SET_ASIDE:
        reason = max(aside, key=lambda reason: aside[reason])
        text = f"{percent(share)} of the rows were set aside, most often as “{reason}”."
        yield Worry("set_aside", text, "data")


def of_paths(dataset: _Dataset) -> Iterator[Worry]:
    for kind in dataset.paths["errors"] if dataset.paths else []:
        stated, fitted = significant(kind["stated_sd"], 2), significant(kind["fitted_sd"], 2)
        scale = kind["fitted_sd"] / kind["stated_sd"] if kind["kind"] == GIVEN else 1
        if scale > 0.98 * MOST_OVER_GIVEN:
            text = (
                f"The fixes scatter by more than the {stated} m of `position_error`, and the rest "
                "was taken as movement. If you are not sure of that size, put `positions: "
                "estimated` in its place."
            )
            yield Worry("stated_error", text, "paths")
        elif scale < 1 / 1.5:
            text = (
                f"The fixes suggest an error of about {fitted} m, and not the {stated} m of "
                f"`position_error`. Correct that, or put `positions: estimated` in its place."
            )
            yield Worry("stated_error", text, "paths")
        if kind["discounted"] > max(MUCH_DISCOUNTED * kind["fixes"], 10):
            text = (
                f"{percent(kind['discounted'] / kind['fixes'])} of the fixes of one kind "
                f"({kind['kind']}) were discounted. See on the map that they are errors, and no "
                "real trips."
            )
            yield Worry("discounted", text, "paths")


def _detected(dataset: _Dataset, fit: FitFindings) -> Iterator[Worry]:
    anchors = {ANIMALS_DIFFER: "checks", "missed_fixes": "budgets"}
    for found in fit.concerns["concerns"]:
        text = f"{fit.name}: {found['text']}"
        yield Worry(found["kind"], text, f"{anchors.get(found['kind'], 'states')}-{fit.name}")
    told = dataset.ingested.unused_animals * ("unused_animal" in dataset.ingested.kinds)
    if unused := [f"'{name}'" for name in fit.concerns["unused_animals"] if name not in told]:
        streams = " or ".join(stream.name for stream in fit.model.streams)
        text = (
            f"{fit.name} has no {streams} from {listed(unused, 10)}, so it rests on the other "
            "animals and gives these no states. Fill in their values, or model other `streams`."
        )
        yield Worry("unused_animal", text, "data")


def _stretches(curve: pd.DataFrame) -> list[str]:
    """Of one state's curve, its runs of values without data."""
    marked = curve["extrapolated"]
    runs = curve.loc[marked, "value"].groupby(marked.ne(marked.shift()).cumsum())
    ends = [dict.fromkeys(map(_value, run.iloc[[0, -1]])) for _, run in runs]
    return [" to ".join(own) for own in ends]


def _value(value: object) -> str:
    try:
        return significant(float(str(value)))
    except ValueError:
        return str(value)


def _without_data(fit: FitFindings) -> Iterator[Worry]:
    alone = fit.summary[fit.summary["prior_only"] & (fit.summary["sd"] > 0)]
    if len(alone := alone[~alone["parameter"].isin(of_each_group(fit.model))]):
        names = [name_of(row) for _, row in alone.iterrows()]
        text = (
            f"{fit.name} has no data for {listed(names, 3)}. "
            "These come from the prior alone, so they are withheld."
        )
        yield Worry("prior_only", text, f"states-{fit.name}")
    if beyond := fit.held["held_beyond_data"]:
        values = listed([f"{name} = {_value(fit.held['held_at'][name])}" for name in beyond])
        text = (
            f"The effects of {fit.name} hold {values}, where there are no data, so they are marked "
            "as extrapolated. Choose a value that occurs, under `effects.at`."
        )
        yield Worry("extrapolated", text, f"fit-{fit.name}")
        return
    rows, parts = fit.effects[fit.effects["quantity"] != "stationary"], {}
    keys = ["covariate", "given", "quantity", "state", "to_state"]
    for _, curve in rows.groupby(keys, dropna=False, sort=False):
        name, given = curve[["covariate", "given"]].iloc[0]
        if MUCH_EXTRAPOLATED <= curve["extrapolated"].mean() < 1:
            where = "" if given == NONE else f" where {given}"
            parts[name, where] = f"{name} at {listed(_stretches(curve), 3)}{where}"
    if parts:
        text = (
            f"There are no data for {listed(list(parts.values()), 3)}. The effects of {fit.name} "
            "there come from the formula alone, and are marked as extrapolated."
        )
        yield Worry("extrapolated", text, f"fit-{fit.name}")


def _by_size(fit: FitFindings, animals: list[Worry]) -> Iterator[Worry]:
    """The concern about `animals` says more than their misfit, and takes its place."""
    for found in findings(fit):
        if found.kind == "animals" and animals:
            yield animals.pop()
        elif found.matters:
            yield Worry("misfit", f"{found.text} The misfit is {found.size}.", "misfits")
    yield from animals


def of_fit(dataset: _Dataset, fit: FitFindings) -> Iterator[Worry]:
    for text in fit.diagnostics["problems"]:
        yield Worry("fit_problem", text, f"fit-{fit.name}")
    detected = list(_detected(dataset, fit))
    yield from (own for own in detected if own.kind != ANIMALS_DIFFER)
    yield from _without_data(fit)
    yield from _by_size(fit, [own for own in detected if own.kind == ANIMALS_DIFFER])
    checks = verdicts(fit.checks, fit.model)
    if failed := [verdict.subject for verdict in checks if not verdict.passed]:
        text = (
            f"{fit.name} fails {len(failed)} of its {len(checks)} checks against the data "
            f"({'; '.join(failed[:2])}{'; and more' * (len(failed) > 2)}). Long real tracks "
            "always fail some: see whether these bear on your question."
        )
        yield Worry("failed_checks", text, f"checks-{fit.name}")
    priors = f"priors-{fit.name}"
    if swayed := int((fit.sensitivity["diagnosis"] != "none").sum()):
        yield Worry(
            "priors", f"The priors sway {counted(swayed, 'estimate')} of {fit.name}.", priors
        )
    if not fit.prior_checks["passed"].all():
        yield Worry(
            "priors", f"The priors of {fit.name} would hardly give data like these.", priors
        )
    shifts = dataset.prior_shifts
    own = (shifts["fit"] == fit.name) | (shifts["reference_fit"] == fit.name)
    if shifts.loc[own, "sensitive"].any():
        yield Worry("priors", f"Another prior moves some estimates of {fit.name}.", "shifts")
    row = dataset.comparison.set_index("fit").loc[fit.name]
    if any(pd.notna(row[name]) and row[name] for name in ("pareto_k_high", "unconverged_folds")):
        yield Worry("unreliable_score", f"The score of {fit.name} is partly unreliable.", "scores")
    for covariate, rows in fit.model.filled.items():
        text = f"The covariate {covariate} was missing in {counted(rows, 'row')}, and filled in."
        yield Worry("filled_covariate", text, priors)


def _of_group(dataset: _Dataset, group: dict) -> Iterator[Worry]:
    names = set(dataset.comparison.loc[dataset.comparison["group"] == group["group"], "fit"])
    fits = sorted((f for f in dataset.fits if f.name in names), key=lambda f: f.model.states)
    if not group["fit"]:  # the simplest fit's problem is the likeliest cause of all
        simplest = fits[0]
        text = f"{simplest.name}: {simplest.diagnostics['problems'][0]}"
        yield Worry("flagged", text, f"fit-{simplest.name}")
        found = [*_detected(dataset, simplest), *_without_data(simplest)]
    else:
        found = list(of_fit(dataset, dataset.fit(group["fit"])))
    yield from found
    if not any(worry.kind == "position_error" for worry in found):
        sound = [f for f in fits if f.concerns["error_state"] and not f.diagnostics["flagged"]]
        for fit in sound[:1]:
            yield from (w for w in _detected(dataset, fit) if w.kind == "position_error")
    if not any(worry.kind == "strong_lag" for worry in found):
        for fit in [f for f in fits if f.has("strong_lag") and not f.diagnostics["flagged"]][:1]:
            text = (
                f"{fit.name} is passed over, whatever its score: its lag is so strong that its "
                "states say how steady the movement is, and not how fast."
            )
            yield Worry("passed_over", text, "scores")
    if group["largest_count_wins"]:
        more = dataset.fit(group["fit"]).model.states
        line = f"`states: [{more}, {more + 1}]` {MODEL}"
        text = (
            f"{group['fit']} has the most states that were tried, so more may score better. To "
            f"see, set {named(line, dataset.name, group['fit'].partition('-')[0])}."
        )
        yield Worry("largest_count", text, "scores")


def worries(dataset: _Dataset) -> list[Worry]:
    found = []
    if dataset.failed:
        text = f"Failed, with no results: {listed(list(dataset.failed), 4)}."
        found.append(Worry("failed", text, "fits"))
    if flagged := [fit.name for fit in dataset.fits if fit.diagnostics["flagged"]]:
        text = f"Flagged, and not to be used: {listed(flagged, 4)}. Such estimates are withheld."
        found.append(Worry("flagged", text, "fits"))
    for group in dataset.recommendation["groups"]:
        found += _of_group(dataset, group)
    places = dict.fromkeys(("failed", *DECEIVING), 0)
    # Where there is a sound fit to read, that others are not says little about it.
    places["flagged"] = 0 if any(not g["fit"] for g in dataset.recommendation["groups"]) else 3
    places |= dict.fromkeys(("fit_problem", "misfit", ANIMALS_DIFFER), 2)
    places |= dict.fromkeys(("missed_fixes", "schedules"), 1)
    if sum(dataset.ingested.set_aside.get(reason, 0) for reason in OFF_ANIMAL) < FEW_CUT:
        places["off_the_animal"] = 3
    found += [*_of_data(dataset), *of_paths(dataset)]
    return sorted(found, key=lambda worry: places.get(worry.kind, 3))

"""The first screen: a fit's states at a glance, and what to worry about."""

import math
from dataclasses import dataclass

import pandas as pd

from stepturn.report.labels import counted, listed
from stepturn.report.numbers import percent
from stepturn.report.results import DatasetResults, FitResults
from stepturn.report.verdicts import verdicts

MUCH_SET_ASIDE = 0.1
LEAST_CONCENTRATION = 0.3  # below this the likeliest direction is not twice as likely as any other


@dataclass(frozen=True)
class Worry:
    text: str
    anchor: str  # where the page says more


def turning(fit: FitResults) -> list[str]:
    """Each state's turning angles in words, where the fit has them."""
    summary = fit.summary
    means = summary[summary["parameter"] == "angle.mean"]
    concentrations = summary.loc[summary["parameter"] == "angle.concentration", "mean"]
    if concentrations.empty:
        return []
    words = []
    for row, concentration in zip(means.to_dict("records"), concentrations, strict=True):
        if concentration < LEAST_CONCENTRATION or row["q95"] - row["q05"] > math.pi / 2:
            words.append("no clear direction")
        elif abs(row["mean"]) < math.pi / 4:
            words.append("tends to go on ahead")
        elif abs(row["mean"]) > 3 * math.pi / 4:
            words.append("tends to turn back")
        else:
            words.append(f"tends to turn {'left' if row['mean'] > 0 else 'right'}")
    return words


def _of_data(dataset: DatasetResults) -> list[Worry]:
    data = dataset.ingested
    texts = list(data["warnings"])
    if (share := sum(data["set_aside"].values()) / data["rows"]) >= MUCH_SET_ASIDE:
        reason = max(data["set_aside"], key=data["set_aside"].get)
        texts.append(f"{percent(share)} of the rows were set aside, most often as “{reason}”.")
    return [Worry(text, "data") for text in texts]


def _of_fit(dataset: DatasetResults, fit: FitResults) -> list[Worry]:
    worries = [Worry(text, f"fit-{fit.name}") for text in fit.diagnostics["problems"]]
    checks = verdicts(fit.checks, fit.model)
    if failed := [verdict.subject for verdict in checks if not verdict.passed]:
        text = (
            f"{fit.name} fails {len(failed)} of its {len(checks)} checks against the data "
            f"({'; '.join(failed[:2])}{'; and more' * (len(failed) > 2)}). Long real tracks "
            "always fail some: see whether these bear on your question."
        )
        worries.append(Worry(text, f"checks-{fit.name}"))
    if swayed := int((fit.sensitivity["diagnosis"] != "none").sum()):
        text = f"The priors sway {counted(swayed, 'estimate')} of {fit.name}."
        worries.append(Worry(text, f"priors-{fit.name}"))
    if not fit.prior_checks["passed"].all():
        text = f"The priors of {fit.name} would hardly give data like these."
        worries.append(Worry(text, f"priors-{fit.name}"))
    shifts = dataset.prior_shifts
    own = (shifts["fit"] == fit.name) | (shifts["reference_fit"] == fit.name)
    if shifts.loc[own, "sensitive"].any():
        worries.append(Worry(f"Another prior moves some estimates of {fit.name}.", "shifts"))
    row = dataset.comparison.set_index("fit").loc[fit.name]
    if any(pd.notna(row[name]) and row[name] for name in ("pareto_k_high", "unconverged_folds")):
        worries.append(Worry(f"The score of {fit.name} is partly unreliable.", "fits"))
    for covariate, rows in fit.model.filled.items():
        text = f"The covariate {covariate} was missing in {counted(rows, 'row')}, and filled in."
        worries.append(Worry(text, f"priors-{fit.name}"))
    return worries


def worries(dataset: DatasetResults) -> list[Worry]:
    found = []
    if dataset.failed:
        found.append(Worry(f"Failed, with no results: {listed(list(dataset.failed), 4)}.", "fits"))
    if flagged := [fit.name for fit in dataset.fits if fit.diagnostics["flagged"]]:
        found.append(Worry(f"Flagged, and not to be used: {listed(flagged, 4)}.", "fits"))
    for group in dataset.recommendation["groups"]:
        if group["largest_count_wins"]:
            text = f"{group['fit']} has the most states that were tried, so more may score better."
            found.append(Worry(text, "fits"))
        if group["fit"]:
            found += _of_fit(dataset, dataset.fit(group["fit"]))
    return found + _of_data(dataset)

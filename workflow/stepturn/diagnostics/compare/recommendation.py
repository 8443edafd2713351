"""Rank the fits of one dataset, and recommend one from each group."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.compare.scores import FEW_ANIMALS, HIGH_PARETO_K, standard_error
from stepturn.grid import GridPoint
from stepturn.model.spec import Model

# A gain is clear if it is at least this large, and this many standard errors.
LEAST_GAIN, STANDARD_ERRORS = 4.0, 2.0
# Each added state must also gain this much for each row, and be told apart from the others.
GAIN_PER_ROW = 0.02
LEAST_CERTAINTY = 0.7  # the mean probability of a state in the rows that are decoded as it

COLUMNS = [
    *("fit", "model", "states", "prior", "group", "converged", "flagged", "elpd", "elpd_se"),
    *("elpd_diff", "elpd_diff_se", "recommended", "method", "rows", "parameters", "certainty"),
    *("pareto_k_high", "pareto_k_very_high", "unconverged_folds", "failed_checks", "failed"),
]
_COUNTS = ["rows", "parameters", "pareto_k_high", "pareto_k_very_high"]
_COUNTS += ["unconverged_folds", "failed_checks"]
SPLIT_COLUMNS = ["fit", "larger_fit", "state", "larger_state", "rows", "share"]


@dataclass(frozen=True)
class Candidate:
    """What the comparison needs of one fit."""

    name: str
    model: str
    prior: str
    states: int
    group: str
    parameters: int
    converged: bool
    flagged: bool
    elpd: Floats  # one for each row with data, as are the next two
    path: Ints  # from 1
    confidence: Floats  # the probability of the state on the path
    pareto_k: Floats | None = None  # with leave-one-out
    unconverged_folds: int | None = None  # with cross-validation
    failed_checks: int = 0
    error_state: bool = False  # whether it owes one of its states to position error
    strong_lag: bool = False  # whether its states say how steady the steps are, and not how long
    animal: Ints | None = None  # of each row, where animals are the unit of the comparison
    own_terms: bool = False  # whether a formula gives each animal a term with no pooling

    @property
    def certainties(self) -> Floats:
        """Return each state's mean probability in the rows that are decoded as it."""
        rows = np.bincount(self.path - 1, minlength=self.states)
        return np.bincount(self.path - 1, self.confidence, self.states) / np.maximum(rows, 1)


def group_name(model: Model) -> str:
    """Name the group of fits whose scores can be compared with this model's.

    They are of the same streams, and agree on which values have a probability and which a density,
    and on which states are given.
    """
    conditions = model.known_states.conditions.items()
    given = "".join(f", given state {n} where {text}" for n, text in conditions)
    streams = " + ".join(
        stream.name
        + " (with zeros)" * stream.family.zero_mass
        + " (with ones)" * stream.family.one_mass
        + " (discrete)" * stream.family.discrete
        for stream in model.streams
    )
    return streams + given


def _gain(fit: Candidate, over: Candidate) -> tuple[float, float]:
    difference = fit.elpd - over.elpd
    return float(difference.sum()), standard_error(difference, fit.animal)


def _is_clear(gain: float, error: float) -> bool:
    return gain >= max(LEAST_GAIN, STANDARD_ERRORS * error)


def _simplest_as_good(fits: Sequence[Candidate]) -> Candidate:
    best = max(fits, key=lambda fit: fit.elpd.sum())
    as_good = [fit for fit in fits if not _is_clear(*_gain(best, fit))]
    return min(as_good, key=lambda fit: (fit.parameters, fit.prior != "default", -fit.elpd.sum()))


def _counted(states: int) -> str:
    return "1 state" if states == 1 else f"{states} states"


def _weigh(larger: Candidate, current: Candidate) -> tuple[bool, str]:
    """Whether the added states earn their place, and why."""
    gain, error = _gain(larger, current)
    each = gain / len(larger.elpd) / (larger.states - current.states)
    pair = f"{_counted(larger.states)} ({larger.name})", _counted(current.states)
    amount = f"by {gain:,.0f} ± {error:,.0f} in score"
    if not _is_clear(gain, error):
        change = f"{gain:+,.1f} ± {error:,.1f}"
        return False, f"{pair[0]} do not predict clearly better than {pair[1]} (score {change})."
    if larger.error_state:
        return False, (
            f"{pair[0]} predict better than {pair[1]} {amount}, but one of them comes from "
            "position error, and is no kind of movement."
        )
    if each < GAIN_PER_ROW:
        return False, (
            f"{pair[0]} predict better than {pair[1]} {amount}, but that is only {each:.3f} a row "
            f"for each added state, under the {GAIN_PER_ROW} asked. So small a gain usually mends "
            "the shape of a distribution, and is no new kind of movement."
        )
    certainties = larger.certainties
    if current.states > 1 and certainties.min() < LEAST_CERTAINTY:
        return False, (
            f"{pair[0]} predict better than {pair[1]} {amount}, but state "
            f"{certainties.argmin() + 1} is hard to tell from the others: the rows decoded as it "
            f"are in it with probability {certainties.min():.2f}, not the {LEAST_CERTAINTY} asked."
        )
    return True, f"{pair[0]} predict clearly better than {pair[1]}, {amount}, or {each:.3f} a row."


def recommend(group: Sequence[Candidate], failed_states: Sequence[int] = ()) -> dict[str, Any]:
    """Choose one fit of a group, and give the reasons.

    Start from the fewest states among the unflagged fits, and add states only while they earn their
    place. Among fits with the same count, take the simplest that is not clearly worse. A fit with a
    strong lag is considered only if all have one.
    """
    sound = sorted((fit for fit in group if not fit.flagged), key=lambda fit: fit.states)
    flagged = ", ".join(fit.name for fit in group if fit.flagged)
    reasons = [f"Flagged, and so not considered: {flagged}."] if flagged else []
    choice = {"group": group[0].group, "fit": None, "largest_count_wins": False, "reasons": reasons}
    if not sound:
        reasons.append("No fit can be recommended. See each flagged fit's problems.")
        return choice
    if (lagged := [fit.name for fit in sound if fit.strong_lag]) and len(lagged) < len(sound):
        sound = [fit for fit in sound if not fit.strong_lag]
        reasons.append(
            f"Passed over for a strong lag, under which a state says how steady the movement is "
            f"and not how fast: {', '.join(lagged)}."
        )
    by_count = {n: list(fits) for n, fits in itertools.groupby(sound, lambda fit: fit.states)}
    chosen, *larger = (_simplest_as_good(fits) for fits in by_count.values())
    for fit in larger:
        earned, reason = _weigh(fit, chosen)
        reasons.append(reason)
        chosen = fit if earned else chosen
    for other in by_count[chosen.states]:
        if other is not chosen:
            gain, error = _gain(chosen, other)
            verdict = "predicts clearly worse" if _is_clear(gain, error) else "is no clear gain"
            reasons.append(f"{other.name} {verdict} (score {-gain:+,.1f} ± {error:,.1f}).")
    if chosen.pareto_k is not None and any(
        other.model != chosen.model and other.elpd.sum() > chosen.elpd.sum()
        for other in by_count[chosen.states]
    ):
        reasons.append(
            "Leaving out single rows is a weak test of a covariate on transitions, because a row's "
            "neighbours give its state away. Before dropping one, look at its effect, or set "
            "`comparison: {method: block}`."
        )
    reasons += _of_animals(sound)
    if len(sound) == 1:
        reasons.append(f"{chosen.name} is the only fit that could be considered.")
    counts = {fit.states for fit in group} | set(failed_states)
    wins = len(counts) > 1 and chosen.states == max(counts)
    if wins:
        reasons.append(
            f"The grid's largest count, {chosen.states}, still wins, so more states might score "
            "better yet. On real tracks they nearly always do, because added states soak up any "
            "misfit. Look at what each added state splits, and keep a count you can interpret."
        )
    reasons += _of_the_score(chosen)
    return choice | {"fit": chosen.name, "largest_count_wins": wins}


def _of_animals(fits: Sequence[Candidate]) -> list[str]:
    """What weakens a comparison in which whole animals are left out."""
    if len(fits) < 2 or (animal := fits[0].animal) is None:
        return []
    reasons = []
    if (count := len(np.unique(animal))) < FEW_ANIMALS:
        reasons.append(f"The standard errors rest on only {count} animals, so they are rough.")
    if names := ", ".join(fit.name for fit in fits if fit.own_terms):
        reasons.append(
            f"In {names}, `animal` is a plain term, which says nothing about an animal that was "
            "left out. For a fair score, write (1 | animal) in its place."
        )
    return reasons


def _of_the_score(fit: Candidate) -> list[str]:
    """What weakens the chosen fit's score."""
    reasons = []
    if fit.pareto_k is not None and (high := int((fit.pareto_k > HIGH_PARETO_K).sum())):
        reasons.append(
            f"Its score is unreliable in {high:,} of {len(fit.elpd):,} rows, which sway the fit "
            f"(Pareto k above {HIGH_PARETO_K:.2f}). Look at those rows, or compare by "
            "cross-validation with `comparison: {method: block}`."
        )
    if fit.unconverged_folds:
        reasons.append(
            f"{fit.unconverged_folds} of its folds did not converge, so its score is rough."
        )
    return reasons


def comparison_rows(
    group: Sequence[Candidate], recommended: str | None, method: str
) -> list[dict[str, Any]]:
    """Return a group's rows of comparison.csv, the best first, with differences from that."""
    ranked = sorted(group, key=lambda fit: -fit.elpd.sum())
    rows = []
    for fit in ranked:
        difference, error = _gain(fit, ranked[0])
        plain = ("model", "states", "prior", "group", "converged", "flagged", "parameters")
        row = {key: getattr(fit, key) for key in (*plain, "unconverged_folds", "failed_checks")}
        row |= {"fit": fit.name, "method": method, "rows": len(fit.elpd), "failed": False}
        row |= {"elpd": fit.elpd.sum(), "elpd_se": standard_error(fit.elpd, fit.animal)}
        row |= {"elpd_diff": difference, "elpd_diff_se": error}
        row |= {"recommended": fit.name == recommended, "certainty": fit.certainties.min()}
        if fit.pareto_k is not None:
            row["pareto_k_high"] = int((fit.pareto_k > HIGH_PARETO_K).sum())
            row["pareto_k_very_high"] = int((fit.pareto_k > 1).sum())
        rows.append(row)
    return rows


def compare(
    fits: Sequence[Candidate], failed: Sequence[GridPoint], method: str
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Return comparison.csv, and the recommendation for each group of comparable fits."""
    rows, groups, group_of = [], [], {fit.model: fit.group for fit in fits}
    for name in sorted({fit.group for fit in fits}):
        group = [fit for fit in fits if fit.group == name]
        models = {fit.model for fit in group}
        groups.append(recommend(group, [point.states for point in failed if point.model in models]))
        rows += comparison_rows(group, groups[-1]["fit"], method)
    verdict = {"failed": True, "converged": False, "flagged": True, "recommended": False}
    rows += [{"fit": p.name, "group": group_of.get(p.model)} | vars(p) | verdict for p in failed]
    return pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(_COUNTS, "Int64")), groups


def splits(fits: Sequence[Candidate]) -> pd.DataFrame:
    """Tabulate where each state's rows go when its model and prior get the next larger count."""
    rows = []
    ordered = sorted(fits, key=lambda fit: (fit.model, fit.prior, fit.states))
    for fit, larger in itertools.pairwise(ordered):
        if (fit.model, fit.prior) == (larger.model, larger.prior):
            counts = np.zeros((fit.states, larger.states), int)
            np.add.at(counts, (fit.path - 1, larger.path - 1), 1)
            for (state, to), count in np.ndenumerate(counts):
                share = count / max(counts[state].sum(), 1)
                rows.append((fit.name, larger.name, state + 1, to + 1, count, share))
    return pd.DataFrame(rows, columns=SPLIT_COLUMNS)

"""population.csv and contrasts.csv: estimates for the population that the animals are from."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.report import USUAL_INTERVAL
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import is_fixed, of_each_group, scalars
from stepturn.model.spec import Model
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.groups import OVERALL
from stepturn.posterior.sandwich import DIFFERENCE, Sampled, Sandwich
from stepturn.summaries.circular import circular_mean, unwrapped
from stepturn.summaries.curves import other_ends
from stepturn.summaries.row_groups import LEAST_ANIMALS

COLUMNS = ["by", "group", "quantity", "state", "to_state", "term", "mean", "q05", "q95", "animals"]
CONTRAST_COLUMNS = ["by", "group", "versus", "quantity", "state", "mean", "q05", "q95", "animals"]
CONTRAST_COLUMNS += ["paired", "given"]
NONE = "none"  # for `given` and `clock`, so that dropping rows with empty cells keeps these
STRENGTH = "selection.strength"
_PROBABILITIES = ("transition.probability", "stationary", "initial", "phase.probability")


def is_chance(quantity: str) -> bool:
    """Tell whether a quantity is a probability of the chain of states or of phases."""
    return quantity.removesuffix(".by_phase") in _PROBABILITIES


def link_of(model: Model, quantity: str) -> str:
    """Name the scale on which a quantity's interval is widened, so that it stays in its range."""
    if is_chance(quantity):
        return "logit"
    if quantity in ("dwell", "transition.rate", STRENGTH) or quantity.endswith(".effect_sd"):
        return "log"
    if not (owner := model.owner(quantity)) or quantity.endswith(".coefficient"):
        return "identity"
    family, name = owner[0].family, owner[1]
    if name in (*family.angles, "meanlog", "bias"):
        return "identity"
    links = {parameter.name: parameter.link for parameter in family.simulated_with}
    links |= {parameter.name: parameter.link for parameter in family.parameters}
    return "logit" if family.levels else links.get(name, "log")


def _of_parameters(
    model: Model, sandwich: Sandwich, draws: Parameters, interval: float
) -> Iterator[pd.DataFrame]:
    of_groups = of_each_group(model)
    rows = [row for row in scalars(model, draws) if row[0][0] not in of_groups]
    keys, values, circular = zip(*rows, strict=True)
    table = pd.DataFrame(keys, columns=["quantity", "state", "to_state", "term"])
    turning = np.array([is_angle and not is_fixed(v) for _, v, is_angle in rows])
    lines = np.column_stack([unwrapped(v) if turning[k] else v for k, v in enumerate(values)])
    table["animals"] = sandwich.animals
    table["mean"] = [circular_mean(v) if turning[k] else v.mean() for k, v in enumerate(values)]
    reach = np.where(circular, np.pi, np.inf)
    for link, part in table.groupby(table["quantity"].map(lambda name: link_of(model, name))):
        ends = sandwich.band(draws, lines[:, part.index], str(link), interval)
        low, high = (part["mean"] + sign * reach[part.index] for sign in (-1, 1))
        yield part.assign(**{name: np.clip(end, low, high) for name, end in ends.items()})


def _states(values: Floats, states: int) -> list[int | None]:
    """A last column beyond the states is for all of them together."""
    return [*range(1, states + 1), None][: values.shape[1]]


def of_budgets(
    sandwich: Sandwich, budgets: Budgets, by: str, draws: Parameters, interval: float
) -> Iterator[pd.DataFrame]:
    """Yield the population's budgets in each group of one entry of `by`."""
    sums = budgets.sums[by]
    for group, label in enumerate(sums.labels):
        for ratio in sums.ratios(group, None if by == OVERALL else budgets.distance):
            columns = {
                "by": by,
                "group": label,
                "quantity": ratio.quantity,
                "state": _states(ratio.draws, budgets.states),
                "mean": ratio.draws.mean(axis=0),
                "animals": np.count_nonzero(sums.tracked[group]),
            }
            ends = sandwich.band(draws, ratio.draws, ratio.link, interval, [ratio.sampled])
            yield pd.DataFrame(columns | ends)


def population(
    model: Model,
    sandwich: Sandwich,
    draws: Parameters,
    budgets: Budgets,
    decoded: Parameters,
    interval: float = USUAL_INTERVAL,
) -> pd.DataFrame:
    """Return population.csv. `decoded` are the draws that `budgets` has counted, in order."""
    parameters = pd.concat(_of_parameters(model, sandwich, draws.flat(), interval)).sort_index()
    overall, *groups = (
        [*of_budgets(sandwich, budgets, by, decoded, interval)] for by in budgets.sums
    )
    tables = [*overall, parameters.assign(by=OVERALL, group="all"), *itertools.chain(*groups)]
    table = pd.concat([t.astype({"state": "Int64"}) for t in tables], ignore_index=True)
    return table.astype({"to_state": "Int64"})[[*COLUMNS, *other_ends(interval)]]


def contrast(
    sandwich: Sandwich,
    draws: Parameters,
    differences: Floats,
    interval: float,
    paired: bool,
    sampled: Sequence[Sampled] = (),
) -> pd.DataFrame:
    """Summarise (draws, Q). A difference between two animals says nothing of their groups."""
    ends = sandwich.band(draws, differences, DIFFERENCE, interval, sampled)
    if not paired and sandwich.animals < LEAST_ANIMALS:
        ends = {name: end * np.nan for name, end in ends.items()}
    columns = {"state": _states(differences, sandwich.model.states), "paired": paired}
    return pd.DataFrame(columns | {"mean": differences.mean(axis=0)} | ends)


def _of_groups(
    sandwich: Sandwich, budgets: Budgets, decoded: Parameters, interval: float
) -> Iterator[pd.DataFrame]:
    for by, sums in budgets.sums.items():
        ratios = [list(sums.ratios(group, budgets.distance)) for group in range(len(sums.labels))]
        for versus, group in itertools.combinations(range(len(ratios)), 2):
            present = sums.tracked[[group, versus]] > 0
            for one, other in zip(ratios[group], ratios[versus], strict=True):
                how = interval, bool(present.all(axis=0).any()), [one.sampled, other.sampled]
                yield contrast(sandwich, decoded, one.draws - other.draws, *how).assign(
                    by=by,
                    group=sums.labels[group],
                    versus=sums.labels[versus],
                    quantity=one.quantity,
                    animals=present.any(axis=0).sum(),
                    given=NONE,
                )


def contrasts(
    sandwich: Sandwich,
    budgets: Budgets,
    decoded: Parameters,
    interval: float = USUAL_INTERVAL,
    of_covariates: Sequence[pd.DataFrame] = (),
) -> pd.DataFrame:
    """Return contrasts.csv: each group less each earlier one, and then those `of_covariates`."""
    columns = [*CONTRAST_COLUMNS, *(ends := other_ends(interval))]
    tables = [*_of_groups(sandwich, budgets, decoded, interval), *of_covariates]
    tables = [table.astype({"state": "Int64"})[columns] for table in tables]
    table = pd.concat(tables or [pd.DataFrame(columns=columns)], ignore_index=True)
    shares, limits = table["quantity"].isin(["time_share", "stationary"]), ["q05", "q95", *ends]
    table.loc[shares, limits] = table.loc[shares, limits].clip(-1, 1)
    return table

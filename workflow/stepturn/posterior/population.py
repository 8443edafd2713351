"""The table of population.csv: budgets and parameters for the animals' population."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.report import USUAL_INTERVAL
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import is_fixed, of_each_group, scalars
from stepturn.model.spec import Model
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.sandwich import Sampled, Sandwich
from stepturn.summaries.circular import circular_mean, unwrapped
from stepturn.summaries.curves import other_ends
from stepturn.summaries.row_groups import FULL_RECORD

COLUMNS = ["by", "group", "quantity", "state", "to_state", "term", "mean", "q05", "q95", "animals"]
_PROBABILITIES = ("transition.probability", "stationary", "initial")


def link_of(model: Model, quantity: str) -> str:
    """Name the scale on which a quantity's interval is widened, so that it stays in its range."""
    if quantity in _PROBABILITIES:
        return "logit"
    if quantity == "dwell" or quantity.endswith(".effect_sd"):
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


def _ratio(above: Floats, below: Floats, animals: int) -> tuple[Floats, Sampled]:
    """Of the sums over blocks of two tallies, each (draws, blocks, N)."""
    totals = below.sum(axis=1)
    draws = above.sum(axis=1) / np.where(totals > 0, totals, np.nan)
    above, below = above.mean(axis=0), below.mean(axis=0)
    total = np.where(below.any(axis=0), below.sum(axis=0), np.inf)
    influence = (above - below * above.sum(axis=0) / total) / total
    return draws, Sampled(influence, below / total, animals)


def _of_budgets(
    sandwich: Sandwich, budgets: Budgets, draws: Parameters, interval: float
) -> Iterator[pd.DataFrame]:
    """Each animal counts the same, however long it was tracked. A mean bout is the population's
    time in a state over its number of bouts."""
    time, lasted, ended = budgets.by_block()
    animal, spans = sandwich.blocks.animal, time.sum(axis=2, keepdims=True)
    tracked = np.bincount(animal, spans[0, :, 0])
    weight, animals = 1 / np.maximum(tracked, FULL_RECORD)[animal, None], int((tracked > 0).sum())
    for quantity, link, above, below in (
        ("time_share", "logit", time, np.broadcast_to(spans, time.shape)),
        ("bout_length", "log", lasted, ended),
    ):
        values, sampled = _ratio(above * weight, below * weight, animals)
        lacking = np.isnan(values).mean(axis=0) > 0.5
        mean = np.where(lacking, np.nan, pd.DataFrame(values).mean())
        values = np.where(np.isnan(values) | lacking, mean, values)
        ends = sandwich.band(draws, values, link, interval, sampled)
        states = np.arange(1, len(mean) + 1)
        columns = {"quantity": quantity, "state": states, "mean": mean, "animals": animals}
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
    table = pd.concat([*_of_budgets(sandwich, budgets, decoded, interval), parameters])
    table = table.assign(by="overall", group="all")
    table = table.astype({"to_state": "Int64"}).reset_index(drop=True)
    return table[[*COLUMNS, *other_ends(interval)]]

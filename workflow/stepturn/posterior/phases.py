"""Which phase each row is in, and the phases' budgets."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.arrays import Ints
from stepturn.model.evaluate import PhasePasses
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import PHASE, Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.transitions.phases import CHANGES, Phases
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.decoding import decode
from stepturn.posterior.population import of_budgets
from stepturn.posterior.sandwich import Sandwich
from stepturn.posterior.timeline import Gaps, Timeline
from stepturn.summaries.curves import other_ends


def with_phases(
    states: pd.DataFrame,
    model: Model,
    imputations: Sequence[Imputation],
    point: Parameters,
    on_sample: Callable[[Ints, Series, Parameters], None] | None = None,
    seed: int = 0,
    threads: int = 1,
) -> pd.DataFrame:
    """Add `phase` and its probabilities to the table of states.csv, if the model has phases."""
    if not isinstance(phases := model.transitions, Phases):
        return states
    allowed = np.ones((phases.count, phases.count), bool)
    found = decode(model, imputations, point, on_sample, seed, threads, PhasePasses, allowed)
    names = [f"{PHASE}_p{p + 1}" for p in range(phases.count)]
    table = pd.DataFrame(found.probabilities, states.index, names)
    table.insert(0, PHASE, pd.array(found.states + 1, "Int64"))
    return states.join(table[found.informed])


def by_period(line: Timeline, series: Series) -> Timeline:
    """Count periods in place of rows that are no equal times, as dives are not."""
    if line.seconds:
        return line
    begins = line.first | (series.covariates[CHANGES][line.source] > 0)
    none = Gaps(line.source[:0], line.source[:0], line.length[:0])
    source, first = line.source[begins], line.first[begins]
    return replace(line, source=source, first=first, length=np.ones(begins.sum()), gaps=none)


def phase_budgets(
    budgets: Budgets, sandwich: Sandwich, decoded: Parameters, interval: float
) -> pd.DataFrame:
    """Return phases.csv: the population's budgets and each group's, and then each animal's."""
    tables = [
        t for by in budgets.sums for t in of_budgets(sandwich, budgets, by, decoded, interval)
    ]
    own = budgets.table(interval)
    table = pd.concat([*tables, own[own["by"] == "animal"]], ignore_index=True)
    table = table[table["quantity"].isin(["time_share", "bout_length"])]
    columns = ["by", "group", "quantity", "state", "mean", "q05", "q95", *other_ends(interval)]
    return table[columns].astype({"state": int}).rename(columns={"state": PHASE})

"""Fill numba's and matplotlib's caches while the C++ compiler leaves the other cores idle."""

import importlib

import numpy as np
import pandas as pd

from stepturn.config.model import ModelSettings
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.compare.scores import leave_one_out
from stepturn.inference.starts import spread_start
from stepturn.model.imputations import Imputation
from stepturn.model.learning import learn_model
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.decoding import decode


def warm_up() -> None:
    """Put a tiny made-up fit through the compiled loops."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"step": rng.gamma(2, size=60), "angle": rng.vonmises(0, 1, 60)})
    table = table.assign(animal="a", track=1)
    model = learn_model(ModelSettings(), table)
    series = model.series(table)
    model = model.with_priors(2, {}, series)
    point = spread_start(model, series, rng)
    draws = point.map(lambda value: np.repeat(value[None], 10, axis=0))
    decode(model, [Imputation(series, draws)], point, Budgets(series, table, 2).add)
    check_adequacy(model, [Imputation(series, draws)], table, seed=0, replicate_count=19)
    leave_one_out(model, [Imputation(series, draws)])
    importlib.import_module("matplotlib.font_manager")


if __name__ == "__main__":
    warm_up()

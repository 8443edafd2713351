"""Give the Stan program its data, on whichever engine."""

from pathlib import Path

import numpy as np

from stepturn.engine.choice import Engine
from stepturn.engine.portable import PortableStan
from stepturn.engine.stan import Posterior, Stan
from stepturn.engine.starts import spread_start
from stepturn.errors import EngineError
from stepturn.model.evaluate import passes_at
from stepturn.model.series import Series
from stepturn.model.slots import Layout
from stepturn.model.stan_data import stan_data, to_json


def open_stan(engine: Engine, layout: Layout, series: Series, scratch: Path) -> Posterior:
    """`engine` comes from `ready_engine`. `scratch` is a folder that outlasts the result."""
    data = to_json(stan_data(layout, series))
    if engine.executable is not None:
        return Stan(engine.executable, data, scratch)
    stan = PortableStan(data)
    _require_agreement(stan, layout, series)
    return stan


def _require_agreement(stan: PortableStan, layout: Layout, series: Series) -> None:
    """The interpreter rewrites the program for each set of data, so no test has run this one."""
    model = layout.model
    theta = layout.theta(spread_start(model, series, np.random.default_rng(0)))
    try:
        found, value = stan.log_likelihood(theta)
    except RuntimeError:  # outside the priors' support; the search reports it if all starts are
        return
    expected = passes_at(model, series, layout.as_sampled(value)).row_log_likelihood().sum()
    for stream in model.streams:  # Stan sees the values standardised
        y = series.values[stream.name]
        expected += np.log(stream.unit) * (~np.isnan(y) & ~stream.family.is_atom(y)).sum()
    if np.isfinite(found) and abs(found - expected) > 1e-3 + 1e-6 * abs(expected):
        raise EngineError(
            f"The portable engine gives this model a log likelihood of {found:.4f} where "
            f"{expected:.4f} is right, so it cannot fit it. Use a compiled engine: "
            "`stepturn doctor` says what that needs."
        )

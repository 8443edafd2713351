"""Check the portable engine, which rewrites the program for each set of data, before it fits."""

import numpy as np

from stepturn.arrays import Floats
from stepturn.errors import EngineError
from stepturn.inference.engine.portable import PortableStan
from stepturn.inference.engine.stan import Posterior
from stepturn.inference.starts import spread_start
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan.slots import Layout
from stepturn.model.series import Series

STIR = 0.2  # a start has no effects, and so would test none of them
STEP = 1e-5  # of a central difference, whose error is then far below the tolerance


def verified(stan: Posterior, layout: Layout, series: Series) -> Posterior:
    """Return `stan`, after checking a portable one against Python and against a difference."""
    if not isinstance(stan, PortableStan):
        return stan
    rng = np.random.default_rng(0)
    for _ in range(10):
        theta = layout.theta(spread_start(layout.model, series, rng))
        try:
            fault = _fault(stan, layout, series, theta + rng.normal(0, STIR, len(theta)), rng)
        except RuntimeError:  # outside the support; the search reports it if all starts are
            continue
        if fault:
            raise EngineError(
                f"The portable engine gives this model {fault} is right, so it cannot fit it. Use "
                "a compiled engine: `stepturn doctor` says what that needs."
            )
        break
    return stan


def _fault(
    stan: PortableStan, layout: Layout, series: Series, theta: Floats, rng: np.random.Generator
) -> str:
    model, (total, gradient) = layout.model, stan.log_density(theta)
    if total == -np.inf:
        raise RuntimeError("outside the support")
    in_stan, value = stan.log_likelihood(theta)
    expected = passes_at(model, series, layout.as_sampled(value)).row_log_likelihood().sum()
    for stream in model.streams:  # Stan sees the values standardised
        y = series.values[stream.name]
        expected += np.log(stream.unit) * (~np.isnan(y) & ~stream.family.is_atom(y)).sum()
    if not abs(in_stan - expected) <= 1e-3 + 1e-6 * abs(expected):
        return f"a log likelihood of {in_stan:.4f} where {expected:.4f}"
    direction = rng.standard_normal(len(theta))
    above, below = (stan.log_density(theta + side * STEP * direction)[0] for side in (1, -1))
    slope, rise = gradient @ direction, (above - below) / (2 * STEP)
    if not abs(slope - rise) <= 1e-4 * np.linalg.norm(gradient) + 1e-7 * (1 + abs(total)):
        return f"a gradient of {slope:.6g} where {rise:.6g}"
    return ""

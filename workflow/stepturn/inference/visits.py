"""Which optima the draws visited. Chains that start in one cannot reveal another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from stepturn.inference.optima import Optimum
from stepturn.model.families.circular import wrap
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import is_fixed, of_each_group, quantities, scalars
from stepturn.model.spec import Model
from stepturn.summaries.circular import unwrapped

RIVAL_SHARE = 0.05  # of the mass: as much as a 90% interval leaves out at one end


@dataclass(frozen=True)
class Visit:
    """An optimum as diagnostics.json describes it."""

    log_density: float
    share: float  # of the Laplace mass
    starts: int
    visited: bool
    rival: bool  # whether the draws leave out mass that matters
    parameters: dict[str, Any]


def visits(model: Model, optima: Sequence[Optimum], draws: Parameters) -> list[Visit]:
    """Describe each optimum. The first is the best that the draws visit, or else the best."""
    shares = softmax([optimum.log_mass for optimum in optima])
    visited = [_is_visited(model, optimum.point, draws) for optimum in optima]
    first = int(np.argmax(visited))
    return [
        Visit(
            log_density=optima[k].log_density,
            share=float(shares[k]),
            starts=optima[k].starts,
            visited=visited[k],
            rival=bool(k != first and shares[k] >= RIVAL_SHARE and not visited[k]),
            parameters={
                name: quantity.values.tolist()
                for name, quantity in quantities(model, optima[k].point).items()
                if name not in of_each_group(model)
            },
        )
        for k in sorted(range(len(optima)), key=lambda k: k != first)
    ]


def _is_visited(model: Model, point: Parameters, draws: Parameters) -> bool:
    """Say whether every quantity of the point lies within the middle 99% of its draws.

    The sds of random effects were held in the search, and so are left out, with those effects.
    """
    for (key, value, circular), (_, values, _) in zip(
        scalars(model, point, False), scalars(model, draws, False), strict=True
    ):
        if key[0].endswith(".effect_sd"):
            continue
        if circular:
            values = unwrapped(values)
            value = values.mean() + wrap(value - values.mean())
        low, high = np.quantile(values, [0.005, 0.995])
        if not is_fixed(values) and not low <= value <= high:
            return False
    return True

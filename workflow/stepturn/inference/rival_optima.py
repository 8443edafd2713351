"""Other optima that the chains did not visit. Chains started in one cannot reveal another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import softmax

from stepturn.inference.starts import Optimum
from stepturn.model.families.circular import wrap
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import is_fixed, of_each_group, quantities, scalars
from stepturn.model.spec import Model
from stepturn.summaries.circular import unwrapped

RIVAL_SHARE, NOTABLE_SHARE, NOTABLE_CHANGE = 0.05, 0.15, 0.1


def describe_optima(
    model: Model, optima: Sequence[Optimum], draws: Parameters
) -> list[dict[str, Any]]:
    """Each optimum's share of the mass and its parameters, and whether it is a rival.

    The one that the draws stand for comes first: the best that they visit, or else the best.
    """
    shares = softmax([optimum.log_mass for optimum in optima])
    visited = [_visited(model, optimum.point, draws) for optimum in optima]
    own = visited.index(True) if any(visited) else 0
    return [
        {
            "log_density": optima[k].log_density,
            "share": float(shares[k]),
            "starts": optima[k].found,
            "visited": visited[k],
            "rival": bool(k != own and shares[k] >= RIVAL_SHARE and not visited[k]),
            "parameters": {
                name: quantity.values.tolist()
                for name, quantity in quantities(model, optima[k].point).items()
                if name not in of_each_group(model)
            },
        }
        for k in sorted(range(len(optima)), key=lambda k: k != own)
    ]


def _visited(model: Model, point: Parameters, draws: Parameters) -> bool:
    """Whether every quantity of the point lies within the middle 99% of its draws. The sds of
    pooled effects were held in the search, and so are left out, with those effects."""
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


def _ordering(model: Model) -> str:
    return f"{model.order_by}.{model.stream(model.order_by).family.ordered_by}"


def _beside(model: Model, optimum: dict[str, Any], own: dict[str, Any]) -> str:
    name = _ordering(model)
    theirs, ours = (", ".join(f"{v:.3g}" for v in o["parameters"][name]) for o in (optimum, own))
    return f"with {name} {theirs} in place of {ours}"


def rival_problems(model: Model, described: Sequence[dict[str, Any]]) -> list[str]:
    return [
        f"A rival set of states, {_beside(model, optimum, described[0])}, also explains the data "
        f"(roughly {optimum['share']:.0%} of the posterior), and the intervals leave it out. Try "
        "another number of states, or use priors to say which states you mean."
        for optimum in described
        if optimum["rival"]
    ]


def visited_remarks(model: Model, described: Sequence[dict[str, Any]]) -> list[str]:
    """The draws are right then, but their mean lies between two answers. Optima with much the same
    means are one answer."""
    means = [optimum["parameters"][_ordering(model)] for optimum in described]
    return [
        f"A second set of states, {_beside(model, optimum, described[0])}, explains the data about "
        "as well. The chains pass between the two, so the intervals span both, and the means lie "
        "between them."
        for optimum, own in zip(described, means, strict=True)
        if optimum["visited"] and optimum["share"] >= NOTABLE_SHARE
        if not np.allclose(own, means[0], rtol=NOTABLE_CHANGE, atol=0)
    ][:1]

"""Findings about other sets of states that explain the data too."""

from collections.abc import Sequence

import numpy as np

from stepturn.findings import Finding
from stepturn.inference.visits import Visit
from stepturn.model.spec import Model

# A second optimum among the draws is told of if it has this share, and its means differ by this.
NOTABLE_SHARE, NOTABLE_CHANGE = 0.15, 0.1


def ordering_parameter(model: Model) -> str:
    """Return the name of the parameter that numbers the states, such as step.mean."""
    return f"{model.order_by}.{model.stream(model.order_by).family.ordered_by}"


def in_place_of(model: Model, theirs: Sequence[float], ours: Sequence[float]) -> str:
    """Set two values of the ordering parameter for each state side by side."""
    other, usual = (", ".join(f"{value:.3g}" for value in values) for values in (theirs, ours))
    return f"with {ordering_parameter(model)} {other} in place of {usual}"


def rivals(model: Model, optima: Sequence[Visit]) -> list[Finding]:
    """Return a finding for each optimum whose mass the draws leave out."""
    means = [optimum.parameters[ordering_parameter(model)] for optimum in optima]
    return [
        Finding(
            kind="rival_optimum",
            text=f"A rival set of states, {in_place_of(model, theirs, means[0])}, also explains "
            f"the data (roughly {optimum.share:.0%} of the posterior), and the intervals leave it "
            "out. Try another number of states, or use priors to say which states you mean.",
            action="flagged",
        )
        for optimum, theirs in zip(optima, means, strict=True)
        if optimum.rival
    ]


def second_optimum(model: Model, optima: Sequence[Visit]) -> list[Finding]:
    """Return a finding if the draws, though right, have a mean that lies between two answers."""
    means = [optimum.parameters[ordering_parameter(model)] for optimum in optima]
    return [
        Finding(
            kind="second_optimum",
            text=f"A second set of states, {in_place_of(model, theirs, means[0])}, explains the "
            "data about as well. The chains pass between the two, so the intervals span both, and "
            "the means lie between them.",
        )
        for optimum, theirs in zip(optima, means, strict=True)
        if optimum.visited and optimum.share >= NOTABLE_SHARE
        if not np.allclose(theirs, means[0], rtol=NOTABLE_CHANGE, atol=0)
    ][:1]

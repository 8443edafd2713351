"""Findings about other sets of states that explain the data too."""

from collections.abc import Sequence

import numpy as np

from stepturn.findings import Finding
from stepturn.inference.visits import Visit
from stepturn.model.spec import Model
from stepturn.model.words import listed, stream_name

# A second optimum among the draws is told of if it has this share, and its means differ by this.
NOTABLE_SHARE, NOTABLE_CHANGE = 0.15, 0.1


def ordering_parameter(model: Model) -> str:
    """Return the name of the parameter that numbers the states, such as step.mean."""
    return f"{model.order_by}.{model.stream(model.order_by).family.ordered_by}"


def in_place_of(model: Model, theirs: Sequence[float], ours: Sequence[float]) -> str:
    """Set two values of the ordering parameter for each state side by side."""
    other, usual = (listed([_plain(value) for value in values]) for values in (theirs, ours))
    stream = model.stream(model.order_by)
    what = f"{stream.family.ordered_by} {stream_name(stream)}"
    return f"with a {what} of {other} rather than {usual}"


def _plain(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def rivals(model: Model, optima: Sequence[Visit]) -> list[Finding]:
    """Return a finding for each optimum whose mass the draws leave out."""
    means = [optimum.parameters[ordering_parameter(model)] for optimum in optima]
    return [
        Finding(
            kind="rival_optimum",
            text="The data do not settle what the states are. A rival set of states, "
            f"{in_place_of(model, theirs, means[0])}, is also plausible (roughly "
            f"{optimum.share:.0%}), and the intervals leave it out. "
            "Try another number of states, or use priors to say which you mean.",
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
            text="The estimates lie between two answers, and their intervals span both. A second "
            f"set of states, {in_place_of(model, theirs, means[0])}, explains the data as well.",
        )
        for optimum, theirs in zip(optima, means, strict=True)
        if optimum.visited and optimum.share >= NOTABLE_SHARE
        if not np.allclose(theirs, means[0], rtol=NOTABLE_CHANGE, atol=0)
    ][:1]

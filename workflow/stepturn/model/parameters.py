"""Values of a model's parameters: one point, or many draws."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from stepturn.arrays import Floats, Ints

TRANSITION = "transition"  # begins the name of whatever has a value for each pair of states
PHASE = "phase"  # and of whatever belongs to no state
APART = 0.995  # the share of draws in which a parameter must order two states the same way
TYPICAL_SD = 0.4  # of random effects, on their standardised scale


@dataclass(frozen=True)
class Parameters:
    """Hold values in the user's units. The leading axes (...) are none, or those of draws."""

    streams: dict[str, dict[str, Floats]]  # stream, then parameter: (..., N)
    coefficients: Floats  # (..., N, N, K), for the formula as written; zeros on the diagonal
    initial: Floats  # (..., N); uniform unless estimated, and unused if stationary
    # By their names in posterior.nc, such as step.mean.coefficient. Each has an axis of states,
    # or for those of the transitions two, and those of formulas one more, of terms or of groups.
    more: dict[str, Floats] = field(default_factory=dict)

    def map(self, change: Callable[[Floats], Floats]) -> Self:
        """Return the result of applying `change` to each array."""
        streams = {
            stream: {name: change(value) for name, value in values.items()}
            for stream, values in self.streams.items()
        }
        more = {name: change(value) for name, value in self.more.items()}
        return type(self)(streams, change(self.coefficients), change(self.initial), more)

    def arrays(self) -> list[Floats]:
        """List the arrays in the order in which `map` takes them."""
        streams = [value for values in self.streams.values() for value in values.values()]
        return [*streams, *self.more.values(), self.coefficients, self.initial]

    def flat(self) -> Self:
        """Return all draws on one leading axis."""
        leading = self.initial.ndim - 1
        return self.map(lambda value: value.reshape(-1, *value.shape[leading:]))

    def mean(self) -> Self:
        """Return the mean of the draws."""
        return self.flat().map(lambda value: value.mean(axis=0))

    def take(self, index: int | Ints) -> Self:
        """Select along the first axis."""
        return self.map(lambda value: value[index])

    def thinned(self, count: int) -> Self:
        """Return at most `count` evenly spaced draws, on one leading axis."""
        flat = self.flat()
        return flat.take(np.linspace(0, len(flat) - 1, min(count, len(flat))).round().astype(int))

    def __len__(self) -> int:
        return len(self.initial)

    def __iter__(self) -> Iterator[Self]:
        return (self.take(draw) for draw in range(len(self)))


def is_of_transitions(name: str) -> bool:
    """Tell whether a parameter or a covariate of this name belongs to the transitions."""
    return name.startswith(f"{TRANSITION}.")


def state_axes(name: str) -> int:
    """Count the axes of states that a parameter of this name begins with."""
    return 2 if is_of_transitions(name) else int(not name.startswith(f"{PHASE}."))


def stacked(each: Sequence[Parameters], join: Callable[..., Floats] = np.array) -> Parameters:
    """Join points on a new first axis, or draws along theirs with `np.concatenate`."""
    streams = {
        stream: {name: join([point.streams[stream][name] for point in each]) for name in values}
        for stream, values in each[0].streams.items()
    }
    more = {name: join([point.more[name] for point in each]) for name in each[0].more}
    coefficients = join([point.coefficients for point in each])
    return Parameters(streams, coefficients, join([point.initial for point in each]), more)

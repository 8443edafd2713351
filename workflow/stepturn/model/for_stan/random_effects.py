"""Random effects and their partial non-centring. See stan/functions/random_effects.stan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stepturn.arrays import Floats, Ints

_LEAST_COUPLING = 0.15  # the share of a group's rows that lie in a coarser one


@dataclass(frozen=True)
class EffectBlock:
    """Locate effects that share an sd: some groups' or a spline's, on one state or transition."""

    first: int  # its first effect's place among all effects
    size: int
    column: str | None = None  # of its groups
    target: tuple[object, ...] = ()  # the same for blocks that add to the same coefficient

    @property
    def shares_level(self) -> bool:
        """Tell whether a shift of all its effects could be undone by that coefficient."""
        return self.column is not None

    @property
    def span(self) -> slice:
        """Select it from all effects."""
        return slice(self.first, self.first + self.size)


@dataclass(frozen=True)
class Centring:
    """Approximate each effect's likelihood by a normal, which sets how far it is centred."""

    information: Floats
    weighted_mode: Floats  # the information times the mode
    # An effect, one of a coarser group, and how much each unit of that takes off its weighted mode.
    couplings: list[tuple[int, int, float]] = field(default_factory=list)

    def level_weights(self, block: EffectBlock) -> Floats:
        """Return the weights of the block's mean that the data fix together with the intercept."""
        information = self.information[block.span] + 1e-9
        return block.shares_level * information / information.sum()

    def levels(self, blocks: Sequence[EffectBlock], effects: Floats) -> Floats:
        """Return that mean of each block."""
        return np.array([self.level_weights(block) @ effects[block.span] for block in blocks])

    def coordinates(self, blocks: Sequence[EffectBlock], effects: Floats, sds: Floats) -> Floats:
        """Return the z that Stan makes these effects from."""
        z, coupled = np.empty(len(effects)), self.weighted_mode.copy()
        centred = effects - np.repeat(self.levels(blocks, effects), [b.size for b in blocks])
        for effect, coarser, weight in self.couplings:
            coupled[effect] -= weight * centred[coarser]
        for block, sd in zip(blocks, sds, strict=False):
            width = (self.information[block.span] + sd**-2) ** -0.5
            excess = effects[block.span] - coupled[block.span] * width**2
            level = block.shares_level * np.mean(excess / width) / (sd * np.mean(1 / width))
            z[block.span] = (excess - sd * level) / width + level
        return z


def centring_for(
    blocks: Sequence[EffectBlock],
    information: Floats,
    mode: Floats,
    sds: Floats,
    groups: Mapping[str, Ints],
) -> Centring:
    """Return the centring for each effect's information and mode, with all else held.

    Where several groupings add to one coefficient, as herds and their animals do, the data speak of
    their sum. The finest is then summed out of the coarser ones' likelihood, and so on.
    """
    held = np.repeat(sds[: len(blocks)], [block.size for block in blocks])
    centring = Centring(information.copy(), (information + held**-2) * mode)
    for target in dict.fromkeys(block.target for block in blocks if block.column):
        if len(nested := [block for block in blocks if block.target == target]) > 1:
            _couple(centring, nested, [groups[str(block.column)] for block in nested], mode, held)
    return centring


def _couple(
    centring: Centring, blocks: list[EffectBlock], rows: list[Ints], mode: Floats, held: Floats
) -> None:
    """Couple blocks that run from the coarsest to the finest. `rows` has their rows' levels."""
    information, weighted_mode = centring.information, centring.weighted_mode
    counts = np.maximum(np.bincount(rows[-1], minlength=blocks[-1].size), 1)
    by_row = (information[blocks[-1].span] / counts)[rows[-1]]
    shared = {}  # for two blocks, the information of the rows that each pair of groups shares
    for k, block in enumerate(blocks):
        information[block.span] = np.bincount(rows[k], by_row, block.size)
        weighted_mode[block.span] = ((information + held**-2) * mode)[block.span]
        for j, coarser in enumerate(blocks[:k]):
            shared[k, j] = np.zeros((block.size, coarser.size))
            np.add.at(shared[k, j], (rows[k], rows[j]), by_row)
            weighted_mode[block.span] += shared[k, j] @ mode[coarser.span]
            weighted_mode[coarser.span] += mode[block.span] @ shared[k, j]
    for k, block in reversed(list(enumerate(blocks))):
        left = information[block.span] = np.maximum(information[block.span], 0)
        variance = np.mean(mode[block.span] ** 2 + 1 / (left + held[block.span] ** -2))
        for j, coarser in enumerate(blocks[:k]):
            passed = shared[k, j] / (left + 1 / variance)[:, None]
            information[coarser.span] -= (passed * shared[k, j]).sum(axis=0)
            weighted_mode[coarser.span] -= weighted_mode[block.span] @ passed
            for i in range(j):
                shared[j, i] -= passed.T @ shared[k, i]
            for effect, other in np.argwhere(shared[k, j] > _LEAST_COUPLING * left[:, None]):
                pair = block.first + effect, coarser.first + other
                centring.couplings.append((*pair, shared[k, j][effect, other]))

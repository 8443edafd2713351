"""Pooled effects, and the coordinates of their sampling. See stan/functions/pooling.stan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stepturn.arrays import Floats, Ints

_LEAST_LEAN = 0.15  # the share of a group's rows that lie in a coarser one


@dataclass(frozen=True)
class Pool:
    """Effects that share an sd: those of some groups, or of a spline, on one state or move."""

    first: int  # its first effect's place among all effects
    size: int
    column: str | None = None  # of its groups
    target: tuple[object, ...] = ()  # the same for pools that add to the same coefficient

    @property
    def shares_level(self) -> bool:
        """With that coefficient, which a shift of all its effects would undo."""
        return self.column is not None

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.size)


@dataclass(frozen=True)
class Guide:
    """A normal approximation of each effect's likelihood."""

    information: Floats
    pull: Floats
    # An effect, one of a coarser group, and how much less its pull is for each unit of that.
    leans: list[tuple[int, int, float]] = field(default_factory=list)

    def weights(self, pool: Pool) -> Floats:
        """Of the pool's mean that the data fix together with the intercept."""
        information = self.information[pool.span] + 1e-9
        return pool.shares_level * information / information.sum()

    def levels(self, pools: Sequence[Pool], effects: Floats) -> Floats:
        return np.array([self.weights(pool) @ effects[pool.span] for pool in pools])

    def coordinates(self, pools: Sequence[Pool], effects: Floats, sds: Floats) -> list[float]:
        """The z that Stan makes these effects from."""
        sizes, pull, found = np.array([pool.size for pool in pools], int), self.pull.copy(), []
        centred = effects - np.repeat(self.levels(pools, effects), sizes)
        for effect, other, weight in self.leans:
            pull[effect] -= weight * centred[other]
        for pool, sd in zip(pools, sds, strict=False):
            width = (self.information[pool.span] + sd**-2) ** -0.5
            excess = effects[pool.span] - pull[pool.span] * width**2
            level = pool.shares_level * np.mean(excess / width) / (sd * np.mean(1 / width))
            found += list((excess - sd * level) / width + level)
        return found


def guide_for(
    pools: Sequence[Pool],
    information: Floats,
    mode: Floats,
    sds: Floats,
    groups: Mapping[str, Ints],
) -> Guide:
    """From each effect's information and mode, with all the others and the sds held.

    Where several groupings add to one coefficient, as herds and their animals do, the data speak of
    their sum. The finest is then summed out of the coarser ones' likelihood, and so on.
    """
    held = np.repeat(sds[: len(pools)], [pool.size for pool in pools])
    guide = Guide(information.copy(), (information + held**-2) * mode)
    for target in dict.fromkeys(pool.target for pool in pools if pool.column):
        if len(kin := [pool for pool in pools if pool.target == target]) > 1:
            _share_out(guide, kin, [groups[str(pool.column)] for pool in kin], mode, held)
    return guide


def _share_out(guide: Guide, kin: list[Pool], rows: list[Ints], mode: Floats, held: Floats) -> None:
    """The pools run from the coarsest to the finest. `rows` has each row's level in each."""
    counts = np.maximum(np.bincount(rows[-1], minlength=kin[-1].size), 1)
    by_row = (guide.information[kin[-1].span] / counts)[rows[-1]]
    shared = {}
    for k, pool in enumerate(kin):
        guide.information[pool.span] = np.bincount(rows[k], by_row, pool.size)
        guide.pull[pool.span] = ((guide.information + held**-2) * mode)[pool.span]
        for j, coarser in enumerate(kin[:k]):
            own = shared[k, j] = np.zeros((pool.size, coarser.size))
            np.add.at(own, (rows[k], rows[j]), by_row)
            guide.pull[pool.span] += own @ mode[coarser.span]
            guide.pull[coarser.span] += mode[pool.span] @ own
    for k, pool in reversed(list(enumerate(kin))):
        information = guide.information[pool.span] = np.maximum(guide.information[pool.span], 0)
        variance = np.mean(mode[pool.span] ** 2 + 1 / (information + held[pool.span] ** -2))
        for j, coarser in enumerate(kin[:k]):
            own = shared[k, j]
            passed = own / (information + 1 / variance)[:, None]
            guide.information[coarser.span] -= (passed * own).sum(axis=0)
            guide.pull[coarser.span] -= guide.pull[pool.span] @ passed
            for i in range(j):
                shared[j, i] -= passed.T @ shared[k, i]
            for effect, other in np.argwhere(own > _LEAST_LEAN * information[:, None]):
                guide.leans.append((pool.first + effect, coarser.first + other, own[effect, other]))

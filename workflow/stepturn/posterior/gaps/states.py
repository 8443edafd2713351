"""Draw the states in the gaps between fixes.

The distance across a gap tells how much of it was spent moving. Fixes may be lost more in slow
states or in fast ones, so gaps get a tilt towards either, if their distances show one. Gaps of
about the same length form a group, with one tilt. Where they are longer than any stretch with
fixes, they also share an unknown factor on how far the animals get in that time.
"""

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain
from stepturn.hmm.passes import Passes
from stepturn.hmm.weights import log_softmax
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import quantities
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.posterior.gaps import displacement
from stepturn.posterior.gaps.distances import SPACING, added, place_of, ratios
from stepturn.posterior.timeline import Timeline

# The log odds by which each step of a gap favours the fastest state over the slowest.
_TILTS = np.array([-4, -3, -2, -1.4, -1, -0.7, -0.4, -0.2, 0, 0.2, 0.4, 0.7, 1, 1.4, 2, 3, 4])
# The prior probabilities of no tilt, and that gaps of one length have the tilt of the study.
_UNTILTED, _SHARED = 0.9, 0.8
_FACTORS = np.array([4, 2, 0, -2, -4, -7, -10])  # on squared distances, in steps of the grid
# The sd of a factor's log, and what each doubling beyond the stretches with fixes adds to it.
_FACTOR_SD, _FURTHER = 0.1, 0.4
# Such gaps count as so many at most. Else a slight misfit of their distances would pass for a tilt.
_WORTH = 10
_TINY = 1e-300  # keeps logs finite


class GapStates:
    """The chain within gaps is that at `point`, at the average row of its design."""

    def __init__(
        self,
        model: Model,
        series: Series,
        features: pd.DataFrame,
        point: Parameters,
        line: Timeline,
        seed: int,
    ) -> None:
        gaps, self.rng = line.gaps, np.random.default_rng([seed, 1])
        self.start, self.end = gaps.start, gaps.start + gaps.steps
        passes = passes_at(model, series, point)
        probabilities, states = passes.smoothed(), passes.sample_path(self.rng.random(series.rows))
        self.gamma = quantities(model, point)["transition.probability"].values + 1e-12
        adds = added(features, probabilities, self.gamma, int(gaps.steps.max()))
        least, most = np.log(adds.min()), np.log(adds.max(axis=(1, 2)).sum())
        logs = np.arange(least - SPACING, most + 2 * SPACING, SPACING)
        grid, sizes = np.r_[0, np.exp(logs[1:])], np.log(adds[0, 0])
        self.landing = displacement.landing(grid, adds)
        pace = (sizes - sizes.min()) / (np.ptp(sizes) + _TINY)
        self.tilted = self.gamma * np.exp(_TILTS[:, None, None] * pace)
        self.reached = np.array([displacement.reach(gamma, self.landing) for gamma in self.tilted])

        doublings = np.ceil(np.log2(np.maximum(gaps.steps, 2)))
        self.group = np.unique(doublings, return_inverse=True)[1]
        typical = pd.Series(gaps.steps).groupby(self.group).median().astype(int)
        chances, halvings = zip(
            *(ratios(features, states, adds, grid, int(k)) for k in typical), strict=True
        )
        squares = (np.log(np.maximum(gaps.distance**2, grid[1] / 100)) - logs[0]) / SPACING
        kinds = np.column_stack([self.group, gaps.steps, squares.round().astype(np.int64)])
        kinds, self.kind = np.unique(kinds, axis=0, return_inverse=True)
        means = np.arange(len(grid))
        ratio = place_of(kinds[:, 2, None, None] - _FACTORS[:, None] - means)
        self.likelihood = np.array(chances)[kinds[:, 0, None, None], means, ratio]
        # (kinds, tilts, factors, N, N): the distance and the last state, given the state before.
        self.across = np.array(
            [
                np.moveaxis(self.reached[:, steps] @ likelihood.T, -1, 1)
                for steps, likelihood in zip(kinds[:, 1], self.likelihood, strict=True)
            ]
        )

        self.after = np.minimum(self.end, len(line.source) - 1)
        self.is_closed = (self.end < len(line.source)) & ~line.first[self.after]
        self.before = self.start - ~line.first[self.start]
        goes_on = self.is_closed[:-1] & (self.end[:-1] == self.start[1:])
        self.runs = np.flatnonzero(np.r_[True, ~goes_on, True])  # of gaps that follow each other
        self.posterior = self._learn(gaps.steps, np.array(halvings), probabilities[line.source])

    def _learn(self, steps: Ints, halvings: Ints, probabilities: Floats) -> Floats:
        """(groups, tilts × factors), from each gap's distance given the states beside it."""
        entering = probabilities[self.before]
        leaving = probabilities[self.after] @ self.gamma.T
        leaving[~self.is_closed | np.isin(self.end, self.start)] = 1
        prior = np.where(_TILTS, (1 - _UNTILTED) / (len(_TILTS) - 1), _UNTILTED)
        log_density = np.zeros((len(halvings), len(_TILTS), len(_FACTORS)))
        anywhere = self.reached.sum(axis=-1)
        for kind, rows in pd.Series(self.kind).groupby(self.kind).indices.items():
            sides = entering[rows, :, None] * leaving[rows, None]
            joint = np.einsum("rij,tfij->rtf", sides, self.across[kind]) + _TINY
            total = np.einsum("rij,tij->rt", sides, anywhere[:, steps[rows[0]]]) + _TINY**0.5
            log_density[self.group[rows[0]]] += np.log(joint / total[..., None]).sum(axis=0)
        worth = np.where(halvings, np.minimum(_WORTH / np.bincount(self.group), 1), 1)
        spread = _FACTOR_SD + _FURTHER * halvings[:, None, None]
        log_density = worth[:, None, None] * log_density - (_FACTORS * SPACING / spread) ** 2 / 2
        given_study = _SHARED * np.eye(len(prior)) + (1 - _SHARED) * prior
        evidence = np.log(softmax(logsumexp(log_density, axis=2), axis=1) @ given_study.T)
        by_others = softmax(np.log(prior) + evidence.sum(axis=0) - evidence, axis=1) @ given_study
        log_density += np.log(by_others)[..., None]
        return softmax(log_density.reshape(len(halvings), -1), axis=1)

    @property
    def are_tilted(self) -> bool:
        """Whether the distances leave little doubt that the gaps favour some state."""
        by_tilt = self.posterior.reshape(-1, len(_TILTS), len(_FACTORS)).sum(axis=2)
        return bool(by_tilt[:, _TILTS == 0].min() < 0.01)

    def fill(self, states: Ints) -> None:
        """Draw anew the states in the timeline's gaps, given the states beside them."""
        drawn = np.array([self.rng.choice(len(chances), p=chances) for chances in self.posterior])
        tilt, factor = np.divmod(drawn[self.group], len(_FACTORS))
        # The last states of gaps that follow each other are a chain. Its matrices hold the chance
        # of each gap's distance too, and their rows' sums are evidence on the gap before.
        across = self.across[self.kind, tilt, factor] + _TINY
        firsts, lasts = self.runs[:-1], self.runs[1:] - 1
        evidence = np.log(np.roll(across.sum(axis=2), -1, axis=0))
        evidence[lasts] = np.log(self.gamma.T)[states[self.after[lasts]]]
        evidence[lasts[~self.is_closed[lasts]]] = 0
        entered = states[self.before[firsts]]
        log_delta = log_softmax(np.log(across[firsts, entered]))
        passes = Passes(Chain(log_delta, np.log(across), np.arange(len(tilt)), self.runs), evidence)
        last = states[self.end - 1] = passes.sample_path(self.rng.random(len(tilt)))
        before = np.roll(last, 1)
        before[firsts] = entered
        distance = self.kind * len(_FACTORS) + factor
        displacement.sample_gaps(
            self.reached,
            self.tilted,
            self.landing,
            self.likelihood.reshape(-1, self.likelihood.shape[-1]),
            np.column_stack([self.start, self.end, before, tilt, distance]),
            states,
            self.rng.random(len(states)),
        )

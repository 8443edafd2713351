"""What is believed of each kind of fix before the fixes are seen."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
from scipy.special import betainc, betaincinv

from stepturn.arrays import Floats, Ints, Mask
from stepturn.imputation.sampler.arrays import FACTORS
from stepturn.imputation.sampler.metropolis import barred, log_dirichlet, log_normal
from stepturn.tracks.columns.stated_errors import Kind

# The prior's count of fixes at each of FACTORS. That of the usual error is a kind's `trust`.
_TAILS = np.array([0, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05, 0.05])
_MILD, _WILD = (FACTORS > 1) & (FACTORS < 8), FACTORS >= 8


def _capped_beta(hits: Floats, misses: Floats, most: Floats, rng: np.random.Generator) -> Floats:
    below = betainc(hits, misses, most)
    drawn = betaincinv(hits, misses, below * rng.random(len(most)))
    return np.clip(np.where(below > 1e-200, drawn, most), 1e-12, 1 - 1e-12)


@dataclass(frozen=True)
class ErrorPriors:
    """As `stated_errors.Kind`, with a value for each kind."""

    doubt: Floats
    trust: Floats
    round: Mask
    least: Floats
    most: Floats
    most_mild: Floats
    most_wild: Floats

    @classmethod
    def of(cls, kinds: Sequence[Kind]) -> Self:
        """Gather the priors of these kinds."""
        return cls(**{k: np.array([asdict(kind)[k] for kind in kinds]) for k in asdict(kinds[0])})

    def of_scales(self, log_scale: Floats) -> Floats:
        """Return the log prior of the scales, (kinds, 2). A round error's one counts once."""
        each = log_normal(log_scale, 0, self.doubt[:, None]) / (1 + self.round[:, None])
        least, most = np.log([self.least, self.most])[..., None]
        return each + barred(least - log_scale) + barred(log_scale - most)

    def draw_log_tails(self, counts: Ints, rng: np.random.Generator) -> Floats:
        """Draw the levels' log chances, (kinds, levels), from a Dirichlet within the caps."""
        weights = counts + _TAILS
        usual, mild = weights[:, 0] + self.trust, weights[:, _MILD].sum(axis=1)
        wild = _capped_beta(weights[:, _WILD].sum(axis=1), usual + mild, self.most_wild, rng)
        mild = (1 - wild) * _capped_beta(mild, usual, self.most_mild, rng)
        drawn = np.empty_like(weights)
        drawn[:, 0] = np.log1p(-wild - mild)
        for levels, share in ((_MILD, mild), (_WILD, wild)):
            drawn[:, levels] = log_dirichlet(weights[:, levels], rng) + np.log(share)[:, None]
        return drawn

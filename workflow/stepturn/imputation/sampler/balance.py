"""Choose a few imputations that stand for many.

Each imputation costs a fit, so few can be kept. A random few would miss the mean of any estimate by
a good part of its sd. A balanced sample (Deville and Tillé, 2004) has the means and variances of
the whole in the statistics that it is balanced on, and nearly so in all that follow those.
"""

import numpy as np

from stepturn.arrays import Floats, Ints

_PASSES = 4  # over the sample, after which hardly a swap gains


def balanced(statistics: Floats, chain: Ints, rng: np.random.Generator) -> Ints:
    """Return a draw for each entry of `chain`, which says the chain that it is to come from.

    `statistics` is (chains, draws, statistics), in units of how much a miss matters. Each chain's
    draws are cut into as many stretches as it has entries, and each stretch gives one.
    """
    centred = statistics - statistics.mean(axis=(0, 1))
    squares = centred**2 - centred.var(axis=(0, 1))
    # A variance that is out by a share e moves the sd by e / 2.
    terms = np.concatenate([centred, squares / 2], axis=-1)
    stretches = [np.zeros(0, int)] * len(chain)
    for index, draws in enumerate(terms):
        entries = np.flatnonzero(chain == index)
        for entry, stretch in zip(
            entries, np.array_split(np.arange(len(draws)), len(entries)), strict=True
        ):
            stretches[entry] = stretch
    chosen = np.array([rng.choice(stretch) for stretch in stretches])
    for entry in np.tile(rng.permutation(len(chain)), _PASSES):
        kept = terms[chain, chosen]
        misses = kept.sum(axis=0) - kept[entry] + terms[chain[entry], stretches[entry]]
        chosen[entry] = stretches[entry][np.square(misses).sum(axis=1).argmin()]
    return chosen

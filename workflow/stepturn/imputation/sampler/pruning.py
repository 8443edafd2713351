"""Keep only the regimes that the fixes can tell apart.

Any other would put a pattern into the imputations that is not in the data, and a fit would find it.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from stepturn.arrays import Floats
from stepturn.imputation.sampler import blocks, bridges
from stepturn.imputation.sampler.arrays import PERSISTENCE, SHAPE, SPREAD, WIGGLE
from stepturn.imputation.sampler.chain import Chain
from stepturn.imputation.sampler.walks import NormalWalk

LEAST_SEPARATION = 0.4  # two regimes with less are in doubt in most of their steps
# A pair of regimes must gain this much log likelihood in all, and for each of their steps.
LEAST_EVIDENCE, LEAST_EVIDENCE_A_STEP = 8.0, 0.02
_WEIGHINGS = 3  # of that gain in a run, each of which costs a pass for every pair


def separation(one: Floats, other: Floats) -> float:
    """Measure from two regimes' probabilities, each (steps,), how well they are told apart.

    It is 0 if every step has the same odds between them, and 1 if none is in doubt.
    """
    doubt = (one * other / (one + other + 1e-300)).sum()
    most = one.sum() * other.sum() / (one.sum() + other.sum() + 1e-300)
    return float(1 - doubt / most) if most else 0.0


def _fit_gained(chain: Chain, pair: tuple[int, int]) -> float:
    """Return how much likelier the fixes are with both regimes than with one between them.

    The trajectory is integrated out of the closest normal walk.
    """
    state, log_likelihoods = chain.state, []
    weights = np.array([np.sum(state.regime[chain.fixes.linked] == k) for k in pair]) + 1e-9
    weights /= weights.sum()
    apart = state.regimes.copy()
    apart[:, SHAPE] = 0
    joined, both = apart.copy(), apart[list(pair)]
    joined[pair[0], [SPREAD, WIGGLE]] = np.sqrt(weights @ both[:, [SPREAD, WIGGLE]] ** 2)
    joined[pair[0], PERSISTENCE] = np.average(
        both[:, PERSISTENCE], 0, weights * both[:, SPREAD] ** 2
    )
    state = state._replace(pausing=np.full(len(apart), 0.5))  # alike, so that it gains nothing
    merged = np.where(state.regime == pair[1], pair[0], state.regime)
    for regimes, regime in ((apart, state.regime), (joined, merged)):
        trial = state._replace(regimes=regimes, regime=regime, evidence=state.evidence.copy())
        bridges.weigh(chain.fixes, trial, False)
        log_likelihoods.append(blocks.depart(chain.fixes, trial, 0, len(regime), chain.work)[0])
    return log_likelihoods[0] - log_likelihoods[1]


def _information(moves: Floats) -> float:
    """Return how far the regimes' posterior is from their prior, both as Markov chains.

    Regimes that merely follow the noise gain that much fit. `moves` is (steps, from, to).
    """

    def entropy(joint: Floats) -> float:
        before = joint.sum(axis=-1)
        return float(xlogy(before, before).sum() - xlogy(joint, joint).sum())

    return entropy(moves.sum(axis=0)) - entropy(moves)


def _merged(moves: Floats, pair: tuple[int, int]) -> Floats:
    into = np.eye(moves.shape[1])
    into[pair[1]] = into[pair[0]]
    return into.T @ moves @ into


def run_and_prune(chain: Chain, cycles: int) -> bool:
    """Run, and then merge the two regimes that are least apart, if that is too little."""
    at, count = np.flatnonzero(chain.fixes.linked), len(chain.state.regimes)
    pairs, counted = list(itertools.combinations(range(count), 2)), range(cycles // 4, cycles)
    moves, gained = np.zeros((len(at), count, count)), dict.fromkeys(pairs, 0.0)
    for cycle in range(cycles):
        chain.cycle()
        if cycle in counted:
            regime = chain.state.regime
            before = np.where(chain.fixes.linked[at - 1], regime[at - 1], regime[at])
            moves[np.arange(len(at)), before, regime[at]] += 1 / len(counted)
        if cycle in counted[:: -len(counted) // _WEIGHINGS]:
            gained = {pair: gained[pair] + _fit_gained(chain, pair) / _WEIGHINGS for pair in pairs}
    seen, margins = moves.sum(axis=1).T, {}
    for pair in pairs:
        needed = max(LEAST_EVIDENCE, LEAST_EVIDENCE_A_STEP * 2 * seen[list(pair)].sum(axis=1).min())
        evidence = gained[pair]
        if isinstance(chain.walk, NormalWalk):  # the other mixes too slowly to measure this
            evidence -= _information(moves) - _information(_merged(moves, pair))
        margins[pair] = min(separation(*seen[list(pair)]) / LEAST_SEPARATION, evidence / needed)
    if not margins or min(margins.values()) >= 1:
        return False
    # Of those that fail, the two whose merging loses least.
    pair = min((pair for pair in pairs if margins[pair] < 1), key=lambda pair: gained[pair])
    steps, values = seen[list(pair)].sum(axis=1) + 1e-9, chain.walk.values.copy()
    values[:, pair[0]] = np.average(values[:, list(pair)], axis=1, weights=steps)
    regime = chain.state.regime
    regime[regime == pair[1]] = pair[0]
    regime[regime > pair[1]] -= 1
    chain.take(replace(chain.walk, values=np.delete(values, pair[1], axis=1)))
    return True

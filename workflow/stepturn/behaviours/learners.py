"""Two classifiers of ranks, (rows, measures). Each is plain arrays, which any release can read."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from stepturn.arrays import Floats, Ints, Mask
from stepturn.behaviours.labels import given, shares_of
from stepturn.numerics.compiling import compiled

Ranks = np.ndarray  # of bytes
TOP_RANK = 254
_TREES, _LEAF, _TRIED = 60, 5, 0.3  # the rows in a leaf, and the share of measures in a split
_CHUNK = 20_000  # rows that are expanded at once


def _basis(ranks: Ranks) -> np.ndarray:
    """Give each measure a line with a bend at its median, in about one sd, and add a constant."""
    scores = (ranks.astype(np.float32) / TOP_RANK - 0.5) * 12**0.5
    return np.hstack([scores, np.abs(scores) - 0.75**0.5, np.ones((len(ranks), 1), np.float32)])


class Ridge(NamedTuple):
    """A multinomial regression on some of the measures."""

    measures: Ints
    weights: Floats

    @classmethod
    def fit(cls, ranks: Ranks, measures: Ints, allowed: Mask, penalty: float) -> Self:
        """Maximise the penalised chance of the behaviours that the labels allow."""
        from scipy.optimize import minimize  # slow to import

        basis = _basis(ranks[:, measures])
        start = np.zeros((basis.shape[1], allowed.shape[1]))
        start[-1] = np.log(shares_of(allowed))
        precision = np.r_[np.full(len(start) - 1, penalty), 1][:, None]

        def loss(flat: Floats) -> tuple[float, Floats]:
            shift = flat.reshape(start.shape)
            chances = softmax((basis @ (start + shift).astype(np.float32)).astype(float), axis=1)
            misfit = -np.log((chances * allowed).sum(axis=1) + 1e-300).sum()
            slope = basis.T @ (chances - given(chances, allowed)).astype(np.float32)
            return misfit + (precision * shift**2).sum() / 2, (slope + precision * shift).ravel()

        best = minimize(loss, 0 * start.ravel(), jac=True, method="L-BFGS-B", tol=1e-6)
        return cls(measures, start + best.x.reshape(start.shape))

    def predict(self, ranks: Ranks) -> Floats:
        """Return the probabilities, (rows, behaviours)."""
        parts = np.array_split(ranks, len(ranks) // _CHUNK + 1)
        return softmax(np.vstack([_basis(p[:, self.measures]) @ self.weights for p in parts]), 1)


class Forest(NamedTuple):
    """Extremely randomised trees (Geurts, Ernst and Wehenkel 2006), with their nodes end to end."""

    roots: Ints
    measure: Ints  # that a node splits on, or -1 in a leaf
    threshold: Ints  # the highest rank that goes to the next node
    right: Ints  # where higher ranks go
    shares: np.ndarray  # (nodes, behaviours)

    @classmethod
    def fit(cls, ranks: Ranks, measures: Ints, targets: Floats, seed: int) -> Self:
        """Fit to each row's probabilities. The splits then minimise the Brier score."""
        from sklearn.ensemble import ExtraTreesRegressor  # slow to import

        forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=_LEAF, max_features=_TRIED, random_state=seed
        )
        trees = [one.tree_ for one in forest.fit(ranks[:, measures], targets).estimators_]
        sizes = np.array([tree.node_count for tree in trees])
        roots = np.cumsum(sizes) - sizes
        measure, threshold, right, shares = (
            np.concatenate([getattr(tree, name) for tree in trees])
            for name in ("feature", "threshold", "children_right", "value")
        )
        return cls(
            roots,
            np.where(right < 0, -1, measures[measure.clip(0)]),
            threshold.astype(np.int64),
            right + np.repeat(roots, sizes),
            shares[..., 0].astype(np.float32),
        )

    def predict(self, ranks: Ranks) -> Floats:
        """Return the probabilities, (rows, behaviours)."""
        return _mean_of_leaves(self, np.ascontiguousarray(ranks))


@compiled
def _mean_of_leaves(forest: Forest, ranks: Ranks) -> Floats:
    total = np.zeros((len(ranks), forest.shares.shape[1]))
    for root in forest.roots:
        for row in range(len(ranks)):
            node = root
            while forest.measure[node] >= 0:
                if ranks[row, forest.measure[node]] <= forest.threshold[node]:
                    node += 1
                else:
                    node = forest.right[node]
            for behaviour in range(total.shape[1]):
                total[row, behaviour] += forest.shares[node, behaviour]
    return total / len(forest.roots)

"""What the drawn paths say of the errors, of the walk, and of how well the steps are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.imputation.lattice import Lattice, Seen
from stepturn.imputation.sampler.arrays import FACTORS
from stepturn.imputation.sampler.run import Drawn
from stepturn.imputation.tables import CHAINS, DISCOUNTED
from stepturn.tracks.columns.stated_errors import UNSTATED


def _usual_scale(drawn: Sequence[Drawn]) -> Floats:
    """(paths, kinds, 2). The scale and the levels of the tails can stand in for each other, so
    this is their product, at the median level."""
    shares = np.exp([own.log_tails for own in drawn])
    median = FACTORS[(shares.cumsum(axis=-1) >= 0.5).argmax(axis=-1)]
    return np.array([own.scale for own in drawn]) * median[..., None]


def of_fixes(
    fixes: pd.DataFrame, seen: Seen, nodes: Lattice, drawn: Sequence[Drawn], kinds: list[str]
) -> pd.DataFrame:
    """Lengths are in metres."""
    sds = seen.axes * _usual_scale(drawn).mean(axis=0)[seen.kind]
    error = np.median([own.errors for own in drawn], axis=0).view(complex)[:, 0]
    turned = error * nodes.fixes.direction.view(complex)[:, 0].conj()
    return fixes[["animal", "track", "row", "time", "x", "y"]].assign(
        kind=np.array(kinds)[seen.kind],
        stated_sd=np.sqrt(np.square(seen.axes).mean(axis=1)),
        fitted_sd=np.sqrt(np.square(sds).mean(axis=1)),
        distance=np.abs(error),
        discounted=np.hypot(turned.real / sds[:, 0], turned.imag / sds[:, 1]) > DISCOUNTED,
    )


def _interval(values: Floats) -> list[float]:
    return [float(own) for own in np.quantile(values, [0.05, 0.5, 0.95])]


def _errors(fixes: pd.DataFrame, drawn: Sequence[Drawn], kinds: list[str]) -> list[dict[str, Any]]:
    scales, found = _usual_scale(drawn), []
    for index, kind in enumerate(kinds):
        own = fixes[fixes["kind"] == kind]
        found.append(
            {
                "kind": kind,
                "fixes": len(own),
                "stated": kind != UNSTATED,
                "stated_sd": float(own["stated_sd"].median()),
                "fitted_sd": float(own["fitted_sd"].median()),
                "scale_major": _interval(scales[:, index, 0]),
                "scale_minor": _interval(scales[:, index, 1]),
                "discounted": int(own["discounted"].sum()),
            }
        )
    return found


def _log_lengths(nodes: Lattice, drawn: Sequence[Drawn]) -> Floats:
    """(paths, steps)."""
    moves = np.array([nodes.fixes.rough + np.diff(own.place, axis=0, append=0) for own in drawn])
    return np.log(np.linalg.norm(moves[:, nodes.fixes.linked], axis=-1) + 1e-300)


def _carried_over(lengths: Floats) -> float:
    """The correlation, between a chain's successive paths, of how they differ from the mean. It
    nears 1 if the chains are stuck, each in its own place."""
    apart = lengths - lengths.mean(axis=0)
    if len(apart) <= CHAINS:
        return 0.0
    return float((apart[CHAINS:] * apart[:-CHAINS]).mean() / np.square(apart).mean())


def of_paths(
    fixes: pd.DataFrame, nodes: Lattice, drawn: Sequence[Drawn], kinds: list[str], per_unit: float
) -> dict[str, Any]:
    """Errors are in metres. The regimes are of the chain that kept most, in the steps' unit."""
    lengths, linked = _log_lengths(nodes, drawn), nodes.fixes.linked
    each = [len(own.log_switch) for own in drawn[:CHAINS]]
    pairs = [(own, np.argsort(own.walk[0])) for own in drawn[each.index(max(each)) :: CHAINS]]
    walk = np.median([own.walk[:, order] for own, order in pairs], axis=0)
    switch = np.mean([np.exp(own.log_switch[np.ix_(order, order)]) for own, order in pairs], axis=0)
    counts = np.sum([np.bincount(own.regime[linked], minlength=len(o))[o] for own, o in pairs], 0)
    return {
        "paths": len(drawn),
        "errors": _errors(fixes, drawn, kinds),
        "regimes": [
            {"mean_step": float(np.exp(size) / per_unit), "share": float(share)}
            for size, share in zip(walk[0], counts / np.sum(counts), strict=True)
        ],
        "regimes_by_chain": each,
        "steps_known": float(max(1 - lengths.var(axis=0, ddof=1).mean() / lengths.var(), 0)),
        "carried_over": _carried_over(lengths),
        "walk": {"values": walk.tolist(), "switch": switch.tolist()},
    }

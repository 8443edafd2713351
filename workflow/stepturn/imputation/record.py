"""What the imputations say of the errors, of the walk, and of how well the steps are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.imputation.lattice import Lattice, Seen
from stepturn.imputation.sampler.arrays import FACTORS
from stepturn.imputation.sampler.run import Drawn
from stepturn.imputation.sampler.walks import SIZE
from stepturn.imputation.tables import CHAINS, DISCOUNTED
from stepturn.tracks.columns.stated_errors import UNSTATED


def _usual_scale(drawn: Sequence[Drawn]) -> Floats:
    """Return the scale times the median level's factor, (imputations, kinds, 2).

    Either can stand in for the other, so only their product means much.
    """
    shares = np.exp([one.log_tails for one in drawn])
    median = FACTORS[(shares.cumsum(axis=-1) >= 0.5).argmax(axis=-1)]
    return np.array([one.scale for one in drawn]) * median[..., None]


def fix_errors(
    fixes: pd.DataFrame, seen: Seen, nodes: Lattice, drawn: Sequence[Drawn], kinds: list[str]
) -> pd.DataFrame:
    """Return the table of fix_errors.parquet, whose lengths are in metres."""
    sds = seen.axes * _usual_scale(drawn).mean(axis=0)[seen.kind]
    error = np.median([one.errors for one in drawn], axis=0).view(complex)[:, 0]
    turned = error * nodes.fixes.direction.view(complex)[:, 0].conj()
    return fixes[["animal", "track", "row", "time", "x", "y"]].assign(
        kind=np.array(kinds)[seen.kind],
        stated_sd=np.sqrt(np.square(seen.axes).mean(axis=1)),
        fitted_sd=np.sqrt(np.square(sds).mean(axis=1)),
        distance=np.abs(error),
        discounted=np.hypot(turned.real / sds[:, 0], turned.imag / sds[:, 1]) > DISCOUNTED,
    )


def _interval(values: Floats) -> list[float]:
    return np.quantile(values, [0.05, 0.5, 0.95]).tolist()


def _errors(fixes: pd.DataFrame, drawn: Sequence[Drawn], kinds: list[str]) -> list[dict[str, Any]]:
    scales, errors = _usual_scale(drawn), []
    for index, kind in enumerate(kinds):
        rows = fixes[fixes["kind"] == kind]
        errors.append(
            {
                "kind": kind,
                "fixes": len(rows),
                "stated": kind != UNSTATED,
                "stated_sd": float(rows["stated_sd"].median()),
                "fitted_sd": float(rows["fitted_sd"].median()),
                "scale_major": _interval(scales[:, index, 0]),
                "scale_minor": _interval(scales[:, index, 1]),
                "discounted": int(rows["discounted"].sum()),
            }
        )
    return errors


def _log_lengths(nodes: Lattice, drawn: Sequence[Drawn]) -> Floats:
    """Return the log of each step's length, (imputations, steps)."""
    moves = np.array([nodes.fixes.rough + np.diff(one.place, axis=0, append=0) for one in drawn])
    return np.log(np.linalg.norm(moves[:, nodes.fixes.linked], axis=-1) + 1e-300)


def _carried_over(lengths: Floats) -> float:
    """Return the correlation of a chain's successive imputations, about the mean of all.

    It nears 1 if the chains are stuck, each in its own place.
    """
    apart = lengths - lengths.mean(axis=0)
    if len(apart) <= CHAINS:
        return 0.0
    return float((apart[CHAINS:] * apart[:-CHAINS]).mean() / np.square(apart).mean())


def paths_record(
    fixes: pd.DataFrame, nodes: Lattice, drawn: Sequence[Drawn], kinds: list[str], per_unit: float
) -> dict[str, Any]:
    """Return paths.json. Its regimes are those of the chain that kept most, in the steps' unit."""
    lengths, linked = _log_lengths(nodes, drawn), nodes.fixes.linked
    kept = [len(one.log_switch) for one in drawn[:CHAINS]]
    pairs = [(one, np.argsort(one.walk[SIZE])) for one in drawn[kept.index(max(kept)) :: CHAINS]]
    walk = np.median([one.walk[:, order] for one, order in pairs], axis=0)
    switch = np.mean([np.exp(one.log_switch[np.ix_(order, order)]) for one, order in pairs], axis=0)
    counts = np.sum([np.bincount(one.regime[linked], minlength=len(o))[o] for one, o in pairs], 0)
    return {
        "paths": len(drawn),
        "errors": _errors(fixes, drawn, kinds),
        "regimes": [
            {"mean_step": float(np.exp(size) / per_unit), "share": float(share)}
            for size, share in zip(walk[SIZE], counts / np.sum(counts), strict=True)
        ],
        "regimes_by_chain": kept,
        "steps_known": float(max(1 - lengths.var(axis=0, ddof=1).mean() / lengths.var(), 0)),
        "carried_over": _carried_over(lengths),
        "walk": {"values": walk.tolist(), "switch": switch.tolist()},
    }

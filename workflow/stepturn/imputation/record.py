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
from stepturn.imputation.tables import DISCOUNTED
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
    error = np.median([one.errors for one in drawn], axis=0).astype(float).view(complex)[:, 0]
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


def paths_record(
    fixes: pd.DataFrame, nodes: Lattice, drawn: Sequence[Drawn], kinds: list[str], per_unit: float
) -> dict[str, Any]:
    """Return paths.json. Its walk is that of the first imputation."""
    lengths, first = _log_lengths(nodes, drawn), drawn[0]
    regimes = sorted(zip(np.exp(first.walk[SIZE]) / per_unit, first.shares, strict=True))
    return {
        "paths": len(drawn),
        "errors": _errors(fixes, drawn, kinds),
        "regimes": [{"mean_step": float(size), "share": float(share)} for size, share in regimes],
        "steps_known": float(max(1 - lengths.var(axis=0, ddof=1).mean() / lengths.var(), 0)),
        "walk": {"values": first.walk.tolist(), "switch": np.exp(first.log_switch).tolist()},
    }

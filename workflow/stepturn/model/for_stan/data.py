"""The input of stan/hmm.stan, which documents each key."""

import json
from typing import Any

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.errors import InputError
from stepturn.model.for_stan.components import ComponentData
from stepturn.model.for_stan.names import code, table_row
from stepturn.model.for_stan.selection import selection_data
from stepturn.model.for_stan.slots import Layout
from stepturn.model.series import Series

LEAST_ROWS_PER_PARAMETER = 2  # with fewer, a fit would show little but its priors
_BOUNDS_ALONE = ("fixed", "uniform")  # priors that need no density


def require_estimable(layout: Layout, series: Series) -> None:
    """Refuse a model that has nothing to estimate, or too much for its rows."""
    rows, needed = int(series.observed.sum()), LEAST_ROWS_PER_PARAMETER * layout.free
    if layout.free == 0:
        raise InputError("The priors fix every parameter, so there is nothing to estimate.")
    if rows < needed:
        raise InputError(
            f"There are too few rows: {rows:,} hold data, and the {layout.free} parameters of "
            f"{layout.model.states} states need at least {needed:,}. Use more data, fewer "
            "states or fewer covariates."
        )


def _from_one(index: int | None) -> int:
    return 0 if index is None else index + 1


def _slots(layout: Layout) -> dict[str, Any]:
    slots = layout.slots
    priors = ["flat" if slot.prior.name in _BOUNDS_ALONE else slot.prior.name for slot in slots]
    return {
        "slots": len(slots),
        "low": [slot.low for slot in slots],
        "high": [slot.high for slot in slots],
        "above": [_from_one(slot.above) for slot in slots],
        "relative_to": [_from_one(slot.relative_to) for slot in slots],
        "prior": [code("PRIOR", name) for name in priors],
        "prior_arguments": [(*slot.prior.arguments, 0, 0, 0)[:3] for slot in slots],
        "prior_origin": [slot.origin for slot in slots],
        "prior_unit": [slot.unit for slot in slots],
        "first_tie": np.cumsum([1, *(len(slot.ties) for slot in slots)]),
        "tie_block": [block + 1 for slot in slots for block, _ in slot.ties],
        "tie_weight": [weight for slot in slots for _, weight in slot.ties],
        "tie_scales": [int(slot.ties_scale) for slot in slots],
        "ordered_angle": _from_one(layout.ordered_angle),
    }


def _random_effects(layout: Layout) -> dict[str, Any]:
    blocks, centring = layout.blocks, layout.centring
    couplings, firsts = sorted(centring.couplings), [block.first for block in blocks]
    block_of = [number for number, block in enumerate(blocks) for _ in range(block.size)]
    coupled = [effect for effect, _, _ in couplings]
    return {
        "blocks": len(blocks),
        "block_size": [block.size for block in blocks],
        "shares_level": [int(block.shares_level) for block in blocks],
        "information": centring.information,
        "weighted_mode": centring.weighted_mode,
        "level_weight": [weight for block in blocks for weight in centring.level_weights(block)],
        "first_coupling": np.searchsorted(coupled, [*firsts, layout.effects]) + 1,
        "coupling": [
            table_row(
                "COUPLING",
                effect=effect - firsts[block_of[effect]] + 1,
                coarser_at=len(layout.slots) + coarser + 1,
                coarser_block=block_of[coarser] + 1,
            )
            for effect, coarser, _ in couplings
        ],
        "coupling_weight": [weight for _, _, weight in couplings],
    }


def _skew(at: Ints, size: Floats, centre: Floats) -> dict[str, Any]:
    return {"skewed": len(at), "skewed_at": at + 1, "skew": size, "skew_centre": centre}


def stan_data(layout: Layout, series: Series, general: bool = False) -> dict[str, Any]:
    """Return Stan's input. `general` asks for the general likelihood where the fused would do."""
    model, starts = layout.model, series.bounds[:-1]
    return {
        "N": model.states,
        "T": series.rows,
        "tracks": len(starts),
        "track_start": starts + 1,
        "groupings": len(series.groups),
        "level": [levels + 1 for levels in series.groups.values()],
        "labelled": int(series.known is not None),
        "known_state": [] if series.known is None else series.known,
        "initial": code("INITIAL", model.initial.name),
        "initial_at": layout.initial_at + 1,
        "initial_weights": (model.priors["initial"].by_state[0].arguments or (1.0,)) * model.states,
        **ComponentData(layout, series).data(general or bool(model.selection)),
        **selection_data(layout, series),
        **_slots(layout),
        **_random_effects(layout),
        **_skew(np.zeros(0, int), np.zeros(0), np.zeros(0)),  # last, for `with_skew`
    }


def with_skew(text: str, at: Ints, size: Floats, centre: Floats) -> str:
    """Return the same JSON, with these coordinates of theta sampled through `skew_map`."""
    return text[: text.rindex('"skewed":')] + to_json(_skew(at, size, centre), 17)[1:]


def _rounded(array: np.ndarray, digits: int) -> np.ndarray:
    if array.dtype.kind != "f" or digits > np.finfo(float).precision:
        return array
    with np.errstate(all="ignore"):  # at 0 and at infinity, which stay as they are
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(array))))
        rounded = np.round(array * scale) / scale
    return np.where(np.isfinite(rounded), rounded, array)


def to_json(data: dict[str, Any], digits: int = 10) -> str:
    """Write Stan's JSON.

    Ten digits are far finer than any measurement, and coarse enough that the same tracks in metres
    and in kilometres become the very same text, and so give the same draws.
    """
    rounded = {key: _rounded(np.asarray(value), digits).tolist() for key, value in data.items()}
    return json.dumps(rounded, separators=(",", ":"))

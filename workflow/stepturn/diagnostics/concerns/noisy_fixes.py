"""Fixes that say too little about the steps for any states to rest on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.model.config_lines import DATASET
from stepturn.model.spec import Model

LEAST_KNOWN = 0.3  # the share of the variance of log step lengths that all paths agree on
MOST_CARRIED_OVER = 0.6


def under_the_error(
    steps: Floats, probabilities: Floats, paths: Mapping[str, Any]
) -> tuple[list[int], float]:
    """The states whose mean step is under the sd of the best quarter of the fixes, and that sd."""
    sds, fixes = np.array([(kind["fitted_sd"], kind["fixes"]) for kind in paths["errors"]]).T
    error, moved = float(np.quantile(np.repeat(sds, fixes.astype(int)), 0.25)), steps > 0
    shorter = steps[moved] @ probabilities[moved] < error * probabilities[moved].sum(axis=0)
    return np.flatnonzero(shorter).tolist(), error


def path_problems(model: Model, paths: Mapping[str, Any]) -> list[str]:
    """Each flags the fit. `paths` is paths.json."""
    moves = {"step", "angle"} & {stream.name for stream in model.streams}
    if moves and model.states > 1 and paths["steps_known"] < LEAST_KNOWN:
        return [
            f"The fixes are too sparse or too noisy for states of movement: they settle only "
            f"{paths['steps_known']:.0%} of how the steps differ in length, and {LEAST_KNOWN:.0%} "
            "is the least. Any states would come from the model that drew the paths. Try a longer "
            f"`interval` {DATASET}, if the tracks are long enough."
        ]
    if moves and paths["carried_over"] > MOST_CARRIED_OVER:
        return [
            f"The drawn paths are too much alike (a correlation of {paths['carried_over']:.2f}), "
            "so the intervals miss some of the doubt about the positions. Try a longer `interval` "
            f"or a shorter `max_gap` {DATASET}."
        ]
    return []

"""Doubts that new data mean what the fit's own data meant."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.clock import OWN, offset_name
from stepturn.config.dataset import SOLAR
from stepturn.errors import InputError
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

Clock = Mapping[str, Any] | None
_SAME_CLOCK = 0.5  # hours
_TAIL = 0.025  # the probability beyond which a value is unlike a state
_SETTING = "under datasets.tracks"


def refuse(doubts: Iterable[str], record: Mapping[str, Any], say: Callable[[str], None]) -> None:
    """Stop at a doubt under which the states would be wrong. `record` is the fit's, and one of an
    earlier format decodes as it did."""
    for doubt in doubts:
        if not record["earlier"]:
            raise InputError(doubt)
        say(doubt)


def needs_clock(model: Model) -> bool:
    """Tell whether a model reads the hour."""
    return "hour" in model.columns


def _hours_apart(fitted: Mapping[str, Any], read: Mapping[str, Any]) -> float | None:
    if fitted["ahead"] is None or read["ahead"] is None:
        return None
    return float(abs((read["ahead"] - fitted["ahead"] + 12) % 24 - 12))


def same_clock(fitted: Clock, read: Clock) -> bool:
    """Tell whether two clocks show the same hour. Solar time is one clock wherever it is kept."""
    if not fitted or not read:
        return True
    apart = _hours_apart(fitted, read)
    if fitted["kind"] == read["kind"] and (fitted["kind"] != OWN or apart is None):
        return True
    return apart is not None and apart <= _SAME_CLOCK


def doubt_clock(fitted: Clock, read: Clock) -> Iterator[str]:
    """Say if the data's `hour` is on another clock than the fit's."""
    if not fitted or not read or same_clock(fitted, read):
        return
    apart = _hours_apart(fitted, read)
    size = "" if apart is None else f", {apart:.1f} h away"
    remedies = []
    if fitted["kind"] == SOLAR:
        remedies.append(f"Say where the positions are, with `crs: EPSG:CODE` {_SETTING}.")
    if fitted["kind"] not in (SOLAR, OWN):
        remedies.append(f"Set `clock: {fitted['kind']}` {_SETTING}.")
    elif fitted["ahead"] is not None:
        line = f"`clock: {offset_name(fitted['ahead'])}` {_SETTING}"
        remedies.append(f"If they are from the same place as the fit's, set {line}.")
    elif fitted["kind"] == OWN:
        remedies.append("Give the file a column `hour` like that of the fitted data.")
    yield (
        f"The clock of the fit's `hour` is {fitted['name']}, and that of these data is "
        f"{read['name']}{size}. On another clock the daily cycle is out of step, and so are the "
        f"states. {' '.join(remedies)}"
    ).strip()


def _beyond(stream: Stream, values: Floats, point: Parameters) -> float:
    """Return the share of values that are far too small for every state, or far too large."""
    tails = stream.family.tails(values, point.streams[stream.name])
    return max(float((tail.max(axis=1) < _TAIL).mean()) for tail in tails)


def doubt_units(model: Model, point: Parameters, table: pd.DataFrame) -> Iterator[str]:
    """Name the streams whose values mostly lie beyond all the fit's states."""
    for stream in model.streams:
        family, values = stream.family, stream.read(table)
        values = values[~np.isnan(values) & ~family.is_mass(values)][:20_000]
        if family.circular or family.levels or len(values) < 10:
            continue
        if (share := _beyond(stream, values, point)) <= 0.5:
            continue
        means = family.reported(point.streams[stream.name])[family.ordered_by]
        remedy = "Convert them to the units of the fitted data."
        if stream.name == "step" and _beyond(stream, 1000 * values, point) < 0.2:
            remedy = f"If the coordinates are kilometres, set `coordinate_unit: km` {_SETTING}."
        yield (
            f"These values of {stream.name} seem to be in other units than the fit's: {share:.0%} "
            f"lie beyond all its states. Their median is {np.median(values):.3g}, and the states' "
            f"means run from {means.min():.3g} to {means.max():.3g}. The decoded states then mean "
            f"nothing. {remedy}"
        )


def doubt_ranges(model: Model, table: pd.DataFrame) -> Iterator[str]:
    """Name the covariates that often lie outside the range that was fitted."""
    for name, (low, high) in model.ranges.items():
        if name not in table or not pd.api.types.is_numeric_dtype(table[name]):
            continue
        values, margin = table[name].dropna(), 0.1 * (high - low)
        if (share := (~values.between(low - margin, high + margin)).mean()) > 0.05:
            yield (
                f"In {share:.0%} of the rows '{name}' is outside the range that was fitted, "
                f"{low:.4g} to {high:.4g}: here it runs from {values.min():.4g} to "
                f"{values.max():.4g}. Its effect there is extrapolated. Check its units."
            )

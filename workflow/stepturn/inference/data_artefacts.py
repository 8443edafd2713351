"""Values that no family can describe, so that a state forms on them whatever the animal did."""

import numpy as np

from stepturn.model.config_lines import DATASET, MODEL, streams_line
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.tracks.notes import in_yaml

ORDERS_APART = 4  # of ten, between values that are all but zero and the rest
LEAST_SHARE = 0.005
ON_A_LINE = 0.5  # the share of turns that are exactly none, or exactly back


def without_stream(model: Model, stream: Stream) -> str:
    if len(model.streams) == 1:
        return f"Model another column than {stream.name}."
    return f"Drop the {stream.name}: set {streams_line(model, without=[stream.name])} {MODEL}."


def _near_zeros(model: Model, stream: Stream, values: np.ndarray) -> str | None:
    sizes = np.log10(np.sort(values[values > 0]))
    gaps, below = np.diff(sizes), np.arange(1, len(sizes))
    usable = (below >= max(3, LEAST_SHARE * len(sizes))) & (below <= len(sizes) - 10)
    if not len(found := np.flatnonzero(usable & (gaps >= ORDERS_APART))):
        return None
    last = found[-1]
    power = int(np.floor(sizes[last + 1])) - 1
    limits = in_yaml(model.zero_below | {stream.name: 10.0**power})
    return (
        f"{last + 1:,} values of {stream.name} are all but zero: at most {10 ** sizes[last]:.0e}, "
        f"where the next is {10 ** sizes[last + 1]:.2g}. They are zeros with rounding error, or a "
        "small number put in for zero, and the fit describes that number. To take them as zeros, "
        f"set `zero_below: {limits}` {DATASET}."
    )


def _on_a_line(model: Model, stream: Stream, values: np.ndarray) -> str | None:
    if (share := np.mean(np.abs(np.sin(values)) < 1e-6)) < ON_A_LINE:
        return None
    return (
        f"{share:.0%} of the values of {stream.name} are exactly 0 or π, as when the positions "
        f"lie on a line. No distribution on the circle suits that. {without_stream(model, stream)}"
    )


def artefacts(model: Model, series: Series) -> dict[str, str]:
    """For each stream that has one, its cause and remedy."""
    found = {}
    for stream in model.streams:
        values = series.values[stream.name]
        values, text = values[~np.isnan(values)], None
        if stream.family.circular and len(values):
            text = _on_a_line(model, stream, values)
        elif 0 in stream.family.edges:
            text = _near_zeros(model, stream, values)
        if text:
            found[stream.name] = text
    return found

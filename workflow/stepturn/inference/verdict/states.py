"""Findings about degenerate states, the values in the data that make them, and their order."""

import numpy as np

from stepturn.arrays import Floats
from stepturn.findings import Finding, Remedy, in_dataset, in_model
from stepturn.hmm.chain import Chain
from stepturn.hmm.passes import Passes
from stepturn.inference.degeneracy import Degeneracy, least_rows
from stepturn.model.as_json import written_streams
from stepturn.model.evaluate import PhasePasses, passes_at
from stepturn.model.numbering import out_of_order
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.model.transitions.phases import Phases

ORDERS_APART = 4  # of ten, between values that are all but zero and the rest
LEAST_NEAR_ZEROS = 0.005  # as a share of the positive values
ON_A_LINE = 0.5  # the share of turns that are exactly none, or exactly back
SURE_OF_A_PHASE = 0.8  # a probability
NOTABLE_REVERSAL = 0.05  # the share of draws in which two states change places


def _flag(kind: str, text: str, remedies: tuple[Remedy, ...]) -> Finding:
    return Finding(kind=kind, text=text, action="flagged", remedies=remedies)


def _fewer_states(model: Model, purpose: str) -> tuple[Remedy, ...]:
    return (in_model(purpose, states=[model.states - 1]),)


def _without_stream(model: Model, stream: Stream) -> tuple[Remedy, ...]:
    others = {name: given for name, given in written_streams(model).items() if name != stream.name}
    return (in_model(f"To drop the {stream.name}", streams=others),) if others else ()


def _as_zero(model: Model, purpose: str, stream: str, limit: float) -> tuple[Remedy, ...]:
    return (in_dataset(purpose, zero_below=model.zero_below | {stream: limit}),)


def _as_still(model: Model, series: Series, purpose: str) -> tuple[Remedy, ...]:
    """Offer to take a step to a neighbouring point of the rounding, or less, as zero."""
    steps = series.values["step"]
    return _as_zero(model, purpose, "step", float(f"{1.6 * steps[steps > 0].min():.2g}"))


def _near_zeros(model: Model, stream: Stream, values: Floats) -> list[Finding]:
    sizes = np.log10(np.sort(values[values > 0]))
    below = np.arange(1, len(sizes))
    usable = (below >= max(3, LEAST_NEAR_ZEROS * len(sizes))) & (below <= len(sizes) - 10)
    if not len(gaps := np.flatnonzero(usable & (np.diff(sizes) >= ORDERS_APART))):
        return []
    last = gaps[-1]
    text = (
        f"{last + 1:,} values of {stream.name} are all but zero: at most {10 ** sizes[last]:.0e}, "
        f"where the next is {10 ** sizes[last + 1]:.2g}. They are zeros with rounding error, or a "
        "small number put in for zero, and the fit describes that number."
    )
    limit = 10.0 ** (int(np.floor(sizes[last + 1])) - 1)
    return [_flag("near_zeros", text, _as_zero(model, "To take them as zeros", stream.name, limit))]


def _on_a_line(model: Model, stream: Stream, values: Floats) -> list[Finding]:
    if not len(values) or (share := np.mean(np.abs(np.sin(values)) < 1e-6)) < ON_A_LINE:
        return []
    text = (
        f"{share:.0%} of the values of {stream.name} are exactly 0 or π, as when the positions "
        "lie on a line. No distribution on the circle suits that, so it cannot be modelled."
    )
    return [_flag("on_a_line", text, _without_stream(model, stream))]


def _spare(model: Model, series: Series, states: tuple[int, ...]) -> Finding:
    if len(states) == 2:
        text = (
            f"States {states[0] + 1} and {states[1] + 1} are near duplicates: their distributions "
            "are almost the same, so the data hold fewer states."
        )
    else:
        text = (
            f"State {states[0] + 1} is nearly empty: it is the likeliest state in fewer than "
            f"{least_rows(series)} rows, so it rests on the priors or on a few odd values. Look at "
            "any rows decoded as it for errors."
        )
    return _flag("spare_state", text, _fewer_states(model, "To use fewer states"))


def _collapsed(model: Model, series: Series, state: int, stream: Stream) -> Finding:
    text = f"State {state + 1} is mostly one repeated value of {stream.name}, as "
    if stream.family.circular:
        text += "positions that are rounded, filled in or on a line give."
        remedies = _without_stream(model, stream)
    elif stream.name == "step":
        text += "rounded positions give. A longer `interval` may help."
        remedies = _as_still(model, series, "To take the shortest steps as no movement")
    else:
        text += (
            "a sensor's floor, ceiling or code for a missing value gives. Empty those cells if "
            "they are no measurements."
        )
        remedies = _fewer_states(model, "If they are")
    return _flag("repeated_values", text, remedies)


def of_states(model: Model, series: Series, degenerate: Degeneracy) -> list[Finding]:
    """Return the findings about degenerate states, all of which flag the fit.

    Values that no family can describe come alone, since whatever else is wrong follows from them.
    """
    findings = []
    for stream in model.streams:
        values = series.values[stream.name]
        if stream.family.circular:
            findings += _on_a_line(model, stream, values[~np.isnan(values)])
        elif 0 in stream.family.edges:
            findings += _near_zeros(model, stream, values)
    if findings:
        return findings
    if degenerate.spare:
        findings.append(_spare(model, series, degenerate.spare))
    for state, name in degenerate.collapsed:
        findings.append(_collapsed(model, series, state, model.stream(name)))
    for state, share in degenerate.still:
        text = (
            f"State {state + 1} is only repeated positions: {share:.0%} of its steps are exactly "
            "zero. Check for a dropped collar or a tag that repeats its last fix, and remove those "
            "rows."
        )
        remedies = _as_still(model, series, "If the animals rest and the positions are rounded")
        findings.append(_flag("repeated_values", text, remedies))
    return findings


def _gain_by_phases(model: Model, series: Series, draws: Parameters) -> float:
    """Return the best log likelihood, less the best with the phases' average Γ in all rows."""
    transitions, (distinct, matrix), pairs = model.transitions, series.distinct, []
    for draw in draws:
        passes = passes_at(model, series, draw)
        plain = transitions.long_run(
            draw, transitions.logits(draw, distinct.design, distinct.groups)
        )
        start = model.initial.log_delta(draw, plain[matrix[series.bounds[:-1]]])
        without = Passes(Chain(start, plain, matrix, series.bounds), passes.given_known())
        pairs.append([each.row_log_likelihood().sum() for each in (passes, without)])
    return float(np.subtract(*np.max(pairs, axis=0)))


def of_phases(model: Model, series: Series, draws: Parameters) -> list[Finding]:
    """Flag a phase that no rows are known to be in, and phases that gain less than BIC asks."""
    if not isinstance(phases := model.transitions, Phases):
        return []
    draws, added = draws.thinned(40), sum(p.exists.sum() for p in phases.parameters)
    chances = np.mean([PhasePasses(model, series, draw).smoothed() for draw in draws], axis=0)
    sure = (chances > SURE_OF_A_PHASE).sum(axis=0)
    if sure.min() < max(least_rows(series), 2 * phases.period_rows):
        text = f"Hardly any period is clearly in phase {sure.argmin() + 1}"
    elif _gain_by_phases(model, series, draws) < added / 2 * np.log(
        series.rows / phases.period_rows
    ):
        text = "One set of transitions explains the rows about as well"
    else:
        return []
    text += f", so the data do not show {phases.count} phases."
    fewer = phases.phases | {"count": phases.count - 1} if phases.count > 2 else None
    return [_flag("spare_state", text, (in_model("For fewer", phases=fewer),))]


def of_order(model: Model, draws: Parameters) -> list[Finding]:
    """Return a finding where the ordering stream does not settle the states' numbers."""
    reversals = out_of_order(model, draws)
    if model.constrained:
        text = (
            f"{' and '.join(model.structure[:2]).capitalize()} number the states, which do not "
            f"rise in {model.order_by}. See that each is the state that you meant. "
            f"`order_by: {model.order_by}` would force that order, even on states that lack it."
        )
        return [Finding(kind="state_order", text=text)] if reversals.max() >= 0.5 else []
    return [
        Finding(
            kind="state_order",
            text=f"States {state} and {state + 1} are numbered by their {model.order_by}, but are "
            f"alike in it: their order is the reverse in {share:.0%} of the draws. They differ in "
            "other ways and are estimated apart, but another fit may number them the other way "
            "round. `order_by` chooses the stream that numbers the states.",
        )
        for state, share in enumerate(reversals, start=1)
        if share >= NOTABLE_REVERSAL
    ]

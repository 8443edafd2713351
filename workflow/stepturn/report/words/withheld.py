"""What a fit withholds, and why, in words."""

import pandas as pd

from stepturn.model.spec import Model
from stepturn.model.words import listed, stream_name
from stepturn.posterior.withheld import FLAGGED, LONG_RUN, PRIOR_ONLY, reasons

# Each fits in a table's cell.
BECAUSE = {
    FLAGGED: "the fit is flagged",
    PRIOR_ONLY: "the prior alone",
    "position_error": "position error",
    "steps_under_error": "steps under the error",
    "interval_too_short": "too short an interval",
    "missed_fixes": "gaps that are not at random",
    "strong_lag": "a strong lag",
}
_OF_THE_CHAIN = {True: "long run of the transitions", False: "transitions and time budgets"}


def _of_states(states: set[int], model: Model) -> str:
    if len(states) == model.states > 1:
        return "every state"
    return f"state{'s' * (len(states) > 1)} {listed([str(state) for state in sorted(states)])}"


def withheld_sentences(model: Model, summary: pd.DataFrame) -> list[str]:
    """Say what is withheld, with one sentence for each concern but the flag and a lack of data."""
    parts: dict[str, dict[str, set[int]]] = {}
    for (parameter, state, _, _), reason in reasons(summary).items():
        if reason not in (FLAGGED, PRIOR_ONLY):
            owner = model.owner(parameter)
            subject = stream_name(owner[0]) if owner else _OF_THE_CHAIN[parameter in LONG_RUN]
            subject = (
                "habitat selection" if parameter.startswith("selection.") and not owner else subject
            )
            parts.setdefault(reason, {}).setdefault(subject, set()).add(int(state or 0))
    sentences = []
    for reason, subjects in parts.items():
        if _OF_THE_CHAIN[False] in subjects:
            subjects.pop(_OF_THE_CHAIN[True], None)
        by_states: dict[str, list[str]] = {}
        for subject, states in subjects.items():
            by_states.setdefault(_of_states(states, model), []).append(subject)
        what = ", and of ".join(
            f"the {listed(names)} of {states}" for states, names in by_states.items()
        )
        sentences.append(f"Estimates of {what} are withheld, because of {BECAUSE[reason]}.")
    return sentences

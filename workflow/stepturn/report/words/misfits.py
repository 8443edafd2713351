"""A fit's misfits in words, and the way from a user's model to one that its misfits led to."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from stepturn.diagnostics.misfits.misfit import FAULTS, Change
from stepturn.grid import GridPoint
from stepturn.model.spec import Model
from stepturn.model.words import family_words, listed, stream_name
from stepturn.report.words.records import FitRecords, Record
from stepturn.report.words.verdicts import verdicts


def _change_in_words(change: Change, model: Model) -> str:
    if change.what == "dwell_limit":
        return "semi-Markov dwell times"
    if change.what == "states":
        return f"{change.value} states"
    if change.what == "transitions":
        return f"{change.value} in the transitions"
    stream = stream_name(model.stream(change.stream))
    if change.what == "family":
        return f"a {family_words(str(change.value))} {stream}"
    only = f" (state {' and '.join(map(str, change.states))})" if change.states else ""
    return f"{change.value} in the {change.parameter} of {stream}{only}"


def misfit_rows(fit: FitRecords) -> list[dict[str, Any]]:
    """Describe each misfit, for the page and for `findings` in recommendation.json."""
    failed = [verdict for verdict in verdicts(fit.checks, fit.model) if not verdict.passed]
    return [
        {
            "fit": fit.name,
            "kind": misfit.kind,
            "text": misfit.fault.text,
            "size": misfit.size,
            "gain": misfit.gain,
            "more_probable": math.expm1(misfit.gain),  # the share by which each row would be
            "matters": misfit.matters,
            "doubts": misfit.fault.doubts,
            "remedy": listed([_change_in_words(change, fit.model) for change in misfit.changes]),
            "failed_checks": [v.subject for v in failed if misfit.bears_on(v.stream, v.check)],
        }
        for misfit in fit.misfits
    ]


def unexplained(fit: FitRecords) -> list[str]:
    """Name the failed checks that no misfit bears on."""
    failed = [verdict for verdict in verdicts(fit.checks, fit.model) if not verdict.passed]
    return [
        v.subject for v in failed if not any(m.bears_on(v.stream, v.check) for m in fit.misfits)
    ]


def mended(name: str) -> str:
    """Say what a model has gained, from a misfit's name in its `origin`."""
    kind, _, covariate = name.partition(": ")
    return FAULTS[kind].mended_by.format(covariate=covariate) if kind in FAULTS else name


class Stop(NamedTuple):
    """One fit on the way to a proposed one."""

    fit: str
    gained: str  # empty at the start


def origins(config: Record) -> dict[str, Mapping[str, Any]]:
    """Return the `origin` of each model that was proposed."""
    return {name: m["origin"] for name, m in config["models"].items() if m.get("origin")}


def way_to(fit: str, config: Record) -> list[Stop]:
    """Return the fits that led to this one, from one of the user's own model."""
    left, stops = origins(config), []
    while origin := left.pop(GridPoint.named(fit).model, None):
        stops.append(Stop(fit, listed([mended(name) for name in origin["mends"]])))
        fit = origin["fit"]
    return [Stop(fit, ""), *reversed(stops)]

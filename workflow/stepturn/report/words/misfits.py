"""A fit's misfits in the user's words: what each is, its size, and what it puts in doubt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stepturn.diagnostics.misfits.misfit import LARGE_GAIN, Change, Misfit
from stepturn.model.config_lines import MODEL, named, streams_line, transitions_line
from stepturn.model.spec import Model
from stepturn.report.words.findings import Findings, FitFindings
from stepturn.report.words.labels import family_words, listed, stream_name
from stepturn.report.words.numbers import significant
from stepturn.report.words.verdicts import Verdict, verdicts

_OF_SHAPE = ("density", "quantile_01", "quantile_99", "residual_qq")
_OF_MEMORY = ("autocorrelation", "residual_autocorrelation")
_SPREAD = "the states' spreads, and the states of the most extreme rows"


@dataclass(frozen=True)
class _Words:
    noun: str  # of what mends it
    text: str
    doubts: str
    checks: tuple[str, ...]  # that it can make fail


_KINDS = {
    "daily_cycle": _Words(
        "a daily cycle",
        "The animals keep a daily rhythm that the model lacks.",
        "any effect of a covariate that follows the day, such as temperature; and the stays, "
        "which are only averages over the day",
        ("daily_cycle", "residual_by:hour", *_OF_MEMORY),
    ),
    "animals": _Words(
        "differences between animals",
        "The animals differ from each other more than the model allows.",
        "any claim about a single animal; and any state that is mostly one animal's",
        ("animal_spread", *_OF_MEMORY),
    ),
    "lag": _Words(
        "a lag",
        "Within a bout, each row echoes the {streams} of the one before: a lag that the model "
        "lacks.",
        "the number of states, as added ones soak this up; and the intervals of summary.csv, which "
        "unlike this page's do not allow for it",
        _OF_MEMORY,
    ),
    "covariate": _Words(
        "an effect of {covariate}",
        "The movement changes with the covariate {covariate}, which the model leaves out.",
        "the effects of covariates that go with {covariate}, and predictions for other conditions. "
        "If {covariate} is itself an effect of the movement, leave it out",
        ("residual_by:{covariate}", *_OF_MEMORY),
    ),
    "dwell_times": _Words(
        "dwell times",
        "The chance that a bout ends depends on how long it has lasted. The model's dwell times "
        "have no such memory.",
        "the lengths of bouts, and the probabilities of switching",
        ("bout_length", *_OF_MEMORY),
    ),
    "heavy_tails": _Words(
        "heavier tails",
        "The {stream} has heavier tails than the model: extreme values are commoner than it "
        "expects.",
        f"{_SPREAD}; and the number of states, as an added one may only catch those",
        _OF_SHAPE,
    ),
    "shape": _Words(
        "another family",
        "Within the states, the {stream} has another shape than the model's family.",
        _SPREAD,
        _OF_SHAPE,
    ),
    "states": _Words(
        "another state",
        "A state seems to hold more than one kind of movement.",
        "the number of states, what each one means, and its share of time",
        (*_OF_SHAPE, "angle_by_step"),
    ),
}


@dataclass(frozen=True)
class Finding:
    """As in recommendation.json."""

    fit: str
    kind: str
    text: str
    size: str  # large, moderate, or too small to matter
    gain: float
    matters: bool
    doubts: str
    remedy: str
    failed_checks: list[str]

    @property
    def worth(self) -> str:
        return f"each row about {significant(100 * math.expm1(self.gain), 2)}% more probable"


def mended(name: str) -> str:
    """What a model has gained, from a misfit's name in its `origin`."""
    kind, _, covariate = name.partition(": ")
    return _KINDS[kind].noun.format(covariate=covariate) if kind in _KINDS else name


def _remedy(change: Change, model: Model) -> str:
    if change.what == "dwell_limit":
        return "semi-Markov dwell times"
    if change.what == "states":
        return f"{change.value} states"
    if change.what == "transitions":
        return f"{change.value} in the transitions"
    stream = stream_name(model.stream(change.stream))
    if change.what == "family":
        return f"a {family_words(str(change.value))} {stream}"
    only = f" (state {', '.join(map(str, change.states))})" if change.states else ""
    return f"{change.value} in the {change.parameter} of {stream}{only}"


def _lines(misfit: Misfit, model: Model) -> str:
    """Its remedy, as config lines that can be pasted."""
    lines, terms, families, states = [], {}, {}, {}
    for change in misfit.changes:
        if change.what == "dwell_limit":
            lines += ["`dwell: semi_markov`", f"`dwell_limit: {change.value}`"]
        elif change.what == "states":
            lines.append(f"`states: [{change.value}]`")
        elif change.what == "transitions":
            lines.append(transitions_line(model, str(change.value)))
        elif change.what == "family":
            families[change.stream] = str(change.value)
        else:
            name = f"{change.stream}.{change.parameter}"
            terms[name], states[name] = str(change.value), change.states
    if terms or families:
        lines.append(streams_line(model, terms, families=families, states=states))
    return " and ".join(lines)


def _bears_on(misfit: Misfit, verdict: Verdict) -> bool:
    """A remedy in one stream's formula or family does nothing for another stream."""
    checks = {name.format(covariate=misfit.covariate) for name in _KINDS[misfit.kind].checks}
    reached = any(change.stream in ("", verdict.stream) for change in misfit.changes)
    return reached and not checks.isdisjoint({verdict.check, verdict.check.partition(":")[0]})


def misfits_of(fit: FitFindings) -> list[Misfit]:
    return [Misfit.from_record(record) for record in fit.concerns.get("misfits", [])]


def worth_mending(dataset: Findings[FitFindings], fit: FitFindings) -> list[Misfit]:
    """Leave out a lag in the ordering stream once one has proved too strong to be recommended."""
    if not any(other.has("strong_lag") for other in dataset.fits):
        return misfits_of(fit)
    return [
        misfit
        for misfit in misfits_of(fit)
        if misfit.kind != "lag" or all(c.stream != fit.model.order_by for c in misfit.changes)
    ]


def finding(fit: FitFindings, misfit: Misfit) -> Finding:
    words, model = _KINDS[misfit.kind], fit.model
    streams = [stream_name(model.stream(own.stream)) for own in misfit.changes if own.stream]
    names = {
        "covariate": misfit.covariate,
        "streams": listed(streams),
        "stream": listed(streams[:1]),
    }
    failed = [own for own in verdicts(fit.checks, model) if not own.passed]
    size = "large" if misfit.gain >= LARGE_GAIN else "moderate"
    return Finding(
        fit=fit.name,
        kind=misfit.kind,
        text=words.text.format(**names),
        size=size if misfit.matters else "too small to matter",
        gain=misfit.gain,
        matters=misfit.matters,
        doubts=words.doubts.format(**names),
        remedy=listed([_remedy(change, model) for change in misfit.changes]),
        failed_checks=[own.subject for own in failed if _bears_on(misfit, own)],
    )


def findings(fit: FitFindings) -> list[Finding]:
    return [finding(fit, misfit) for misfit in misfits_of(fit)]


def with_remedy(verdict: Verdict, misfits: Sequence[Misfit], model: Model) -> Verdict:
    """Its advice gains the lines of the largest misfit that bears on it."""
    misfit = next((own for own in misfits if _bears_on(own, verdict)), None)
    if verdict.passed or not misfit:
        return verdict
    what = mended(misfit.name)
    more = f"The misfit behind it is too small to matter ({what})."
    if misfit.matters:
        more = (
            f"The largest misfit behind it calls for {what}: try {_lines(misfit, model)} {MODEL}."
        )
    return replace(verdict, advice=f"{verdict.advice} {more}".strip())


def advised(fit: FitFindings) -> list[Verdict]:
    each = (with_remedy(own, misfits_of(fit), fit.model) for own in verdicts(fit.checks, fit.model))
    return [replace(v, advice=named(v.advice, "NAME", fit.name.partition("-")[0])) for v in each]


def unexplained(fit: FitFindings) -> list[str]:
    """The failed checks that no finding bears on."""
    explained = {subject for own in findings(fit) for subject in own.failed_checks}
    failed = [own.subject for own in verdicts(fit.checks, fit.model) if not own.passed]
    return [subject for subject in failed if subject not in explained]

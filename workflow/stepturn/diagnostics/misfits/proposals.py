"""The models to fit next, as additions to a study's config."""

import copy
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stepturn.config.load import validate
from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.misfit import LEAST_GAIN, Change, Misfit
from stepturn.errors import InputError
from stepturn.grid import GridPoint
from stepturn.model.config_lines import extended

MOST_TOGETHER, MOST_STATES = 3, 4
# Of the first misfit's gain. What is much smaller may be only its shadow, and waits a round.
WORTH_JOINING, WORTH_A_MODEL = 0.1, 1 / 3
WORTH_A_STATE = 0.01  # half of what the recommendation asks, since a refit often gains more
WORTH_THE_WAIT = 0.02
# The default, 1.5, is for each column, so a cycle of 3 harmonics may swing √6 times as far. With
# three states some moves are rare, and the posterior then has several peaks and takes minutes.
EFFECT, GENTLE = "transition.effect", "normal(0, 0.6)"
_WORDS = {"daily_cycle": "daily", "dwell_times": "dwell", "heavy_tails": "tails"}
_HARMONICS = re.compile(r"cyclic\(hour, 24, \d\)")
Config = dict[str, Any]


@dataclass(frozen=True)
class Proposal:
    name: str
    settings: Config
    after: str  # the fit whose misfits these are
    mends: list[Misfit]
    priors: Config  # those that it adds to the study


def with_proposals(config: Mapping[str, Any], proposals: Sequence[Proposal]) -> Config:
    models = config["models"] | {own.name: own.settings for own in proposals}
    priors = {name: prior for own in proposals for name, prior in own.priors.items()}
    return {**config, "models": models, "priors": config.get("priors", {}) | priors}


def _apply(change: Change, model: Config) -> None:
    if change.what == "transitions":
        model["transitions"] = extended(model["transitions"], str(change.value))
    elif change.what == "formula":
        formulas = model["streams"][change.stream]["formulas"]
        own = formulas.get(change.parameter, "1")
        formulas[change.parameter] = extended(own, str(change.value), change.states)
    elif change.what == "family":
        model["streams"][change.stream]["family"] = change.value
    elif change.what == "dwell_limit":
        model |= {"dwell": "semi_markov", "dwell_limit": change.value}
    else:
        model["states"] = [change.value]


def _mended(model: Config, misfits: Sequence[Misfit]) -> Config:
    model = copy.deepcopy(model)
    for change in (change for misfit in misfits for change in misfit.changes):
        _apply(change, model)
    return model


def _worthwhile(misfits: Sequence[Misfit], is_users_own: bool) -> Iterator[Misfit]:
    """What is slow to fit must gain much, unless it is the first thing wrong with the user's own
    model. An angle's formula is slow too, so it goes in only for a misfit that is mainly there."""
    for place, misfit in enumerate(misfits):
        least = WORTH_A_STATE if misfit.kind == "states" else LEAST_GAIN
        if misfit.is_slow_to_mend and (place or not is_users_own):
            least = WORTH_THE_WAIT
        if misfit.gain >= least:
            first, *more = misfit.changes
            yield replace(misfit, changes=[first, *(own for own in more if not own.is_of_an_angle)])


def _is_possible(config: Config, model: Config, misfit: Misfit) -> bool:
    """A prior is written for one family's parameters, or for one count of states."""
    written = config.get("priors", {}).get(model["priors"][0], {})
    for change in misfit.changes:
        own = [key for key in written if key.startswith(f"{change.stream}.")]
        if change.what == "family" and set(own) - {f"{change.stream}.mean"}:
            return False
        if change.what == "states" and int(change.value) > MOST_STATES:
            return False
    try:
        validate(config | {"models": {"only": _mended(model, [misfit])}, "report": {}})
    except InputError:
        return False
    return True


def _is_tried(model: Config, models: Mapping[str, Config]) -> bool:
    def form(own: Config) -> Config:
        settings = ModelSettings.model_validate(own)
        return settings.model_dump(exclude={"datasets", "states", "priors", "origin"})

    alike = [own for own in models.values() if form(own) == form(model)]
    return any(model["states"][-1] in ModelSettings.model_validate(own).states for own in alike)


def _choices(misfits: Sequence[Misfit]) -> Iterator[list[list[Misfit]]]:
    """For each new model, what it could mend, in order of preference. Terms and a family go
    together. Dwell times or a state can stand in for any of them and are slow, so they go alone."""
    first = misfits[0].gain
    large = [own for own in misfits if own.gain >= WORTH_A_MODEL * first]
    terms = [own for own in misfits if own.adds_terms and own.gain >= WORTH_JOINING * first]
    alone = [own for own in large if own.changes[0].what in ("dwell_limit", "states")]
    if any(own not in alone for own in large):
        joined = [own for own in misfits if own in (*large, *terms) and own not in alone]
        yield [joined[:MOST_TOGETHER], *([own] for own in joined)]
    yield [[own] for own in alone]


def _name(stem: str, taken: Collection[str]) -> str:
    names = (f"{stem}{number if number > 1 else ''}" for number in itertools.count(1))
    return next(name for name in names if name.lower() not in map(str.lower, taken))


def _gentler(config: Config, model: Config, mends: Sequence[Misfit]) -> Config:
    """The model's prior with that of the effects narrowed, if it needs that and leaves it open."""
    priors, changes = config.get("priors", {}), [c for own in mends for c in own.changes]
    written = priors.get(model["priors"][0], {})
    waves = [c for c in changes if c.what == "transitions" and _HARMONICS.fullmatch(str(c.value))]
    if not waves or model["states"][-1] < 3 or EFFECT in written:
        return {}
    gentle = written | {EFFECT: GENTLE}
    same = (name for name, own in priors.items() if own == gentle)
    return {next(same, _name("gentle", priors)): gentle}


def _with_counts(model: Config, mends: Sequence[Misfit], others: Sequence[int]) -> Config:
    """Not where a change names states, whose numbers would then mean other states."""
    if any(change.states or change.what == "states" for own in mends for change in own.changes):
        return model
    return model | {"states": sorted({*model["states"], *others})}


def propose(
    config: Config, fit: str, misfits: Sequence[Misfit], next_count_gains: float = 0
) -> list[Proposal]:
    """At most two models that follow from a fit, and that are not in the `config` yet.
    `next_count_gains` is what a sound fit with one more state gained on it, for each row."""
    point, models = GridPoint.named(fit), dict(config["models"])
    base = ModelSettings.model_validate(models[point.model])
    # The last state may only have soaked up the misfit, and the misfit may have hidden one more.
    others = [n for n in base.states if n == point.states - 1 > 1 and not base.origin]
    others += [point.states + 1] * (next_count_gains >= WORTH_A_STATE)
    start = base.model_dump(mode="json") | {"states": [point.states], "priors": [point.prior]}
    root = (point.model.rpartition("_")[0] if base.origin else "") or point.model
    left = [m for m in _worthwhile(misfits, not base.origin) if _is_possible(config, start, m)]
    found = list[Proposal]()
    while left and not found:
        for choices in _choices(left):
            untried = (own for own in choices if not _is_tried(_mended(start, own), models))
            if mends := next(untried, None):
                model = _with_counts(_mended(start, mends), mends, others)
                name = _name(f"{root[:60]}_{_WORDS.get(mends[0].kind, mends[0].kind)}", models)
                priors = _gentler(config, model, mends)
                origin = {"fit": fit, "mends": [own.name for own in mends]}
                models[name] = model | {"origin": origin, "priors": list(priors) or [point.prior]}
                found.append(Proposal(name, models[name], fit, mends, priors))
        left = left[1:]
    return sorted(found, key=lambda proposal: -proposal.mends[0].gain)

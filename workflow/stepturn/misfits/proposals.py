"""The models to fit next, as additions to a study's config."""

import copy
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stepturn.config.load import validate
from stepturn.config.model import ModelSettings
from stepturn.errors import InputError
from stepturn.grid import GridPoint
from stepturn.misfits.misfit import Change, Misfit
from stepturn.model.config_lines import extended

MOST_TOGETHER, MOST_STATES = 3, 4
# Of the first misfit's gain. What is much smaller may be only its shadow, and waits a round.
WORTH_JOINING, WORTH_A_MODEL = 0.1, 1 / 3
_WORDS = {"daily_cycle": "daily", "dwell_times": "dwell", "heavy_tails": "tails"}
Config = dict[str, Any]


@dataclass(frozen=True)
class Proposal:
    name: str
    settings: Config
    after: str  # the fit whose misfits these are
    mends: list[Misfit]


def _apply(change: Change, model: Config) -> None:
    if change.what == "transitions":
        model["transitions"] = extended(model["transitions"], str(change.value))
    elif change.what == "formula":
        formulas = model["streams"][change.stream]["formulas"]
        own = formulas.get(change.parameter, "1")
        formulas[change.parameter] = extended(own, str(change.value))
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
    """For each new model, what it could mend, in order of preference. Terms go together. A family,
    dwell times or a state can each stand in for the others, so they are tried alone."""
    first = misfits[0].gain
    terms = [own for own in misfits if own.adds_terms and own.gain >= WORTH_JOINING * first]
    others = [own for own in misfits if not own.adds_terms and own.gain >= WORTH_A_MODEL * first]
    if terms and terms[0].gain >= WORTH_A_MODEL * first:
        yield [terms[:MOST_TOGETHER], *([own] for own in terms)]
    yield [[own] for own in others]


def _name(root: str, misfit: Misfit, taken: Sequence[str]) -> str:
    stem = f"{root[:60]}_{_WORDS.get(misfit.kind, misfit.kind)}"
    names = (f"{stem}{number if number > 1 else ''}" for number in itertools.count(1))
    return next(name for name in names if name.lower() not in map(str.lower, taken))


def propose(config: Config, fit: str, misfits: Sequence[Misfit]) -> list[Proposal]:
    """At most two models that follow from a fit, and that are not in the `config` yet."""
    point, models = GridPoint.named(fit), dict(config["models"])
    base = ModelSettings.model_validate(models[point.model])
    # The last state may only have soaked up the misfit, so one fewer gets a second chance.
    fewer = [n for n in base.states if n == point.states - 1 > 1 and not base.origin]
    start = base.model_dump(mode="json") | {"states": [*fewer, point.states]}
    start["priors"] = [point.prior]
    root = point.model.rpartition("_")[0] if base.origin else ""
    left = [own for own in misfits if own.matters and _is_possible(config, start, own)]
    found = list[Proposal]()
    while left and not found:
        for choices in _choices(left):
            for mends in choices:
                if not _is_tried(model := _mended(start, mends), models):
                    name = _name(root or point.model, mends[0], list(models))
                    origin = {"fit": fit, "mends": [own.name for own in mends]}
                    models[name] = model | {"origin": origin}
                    found.append(Proposal(name, models[name], fit, mends))
                    break
        left = left[1:]
    return sorted(found, key=lambda proposal: -proposal.mends[0].gain)

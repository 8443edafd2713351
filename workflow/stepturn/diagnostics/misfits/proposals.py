"""The models to fit next: a fit's model, with the patches of its misfits."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.misfit import LEAST_GAIN, Change, Misfit, patch_for
from stepturn.diagnostics.remedies import FitConfig
from stepturn.grid import GridPoint

MOST_TOGETHER, MOST_STATES = 3, 4  # beyond either, fits are slow and often flagged
# Of the first misfit's gain. What is much smaller may be only its shadow, and waits a round.
WORTH_JOINING, WORTH_A_MODEL = 0.1, 1 / 3
WORTH_A_STATE = 0.01  # half of what the recommendation asks, since a refit often gains more
WORTH_THE_WAIT = 0.02  # the gain asked of a change that makes a fit several times slower
_SHORT_NAMES = {"daily_cycle": "daily", "dwell_times": "dwell", "heavy_tails": "tails"}
Config = dict[str, Any]


@dataclass(frozen=True)
class Proposal:
    """A new model for a study."""

    name: str
    settings: Config
    after: str  # the fit whose misfits these are
    mends: list[Misfit]


def with_proposals(config: Mapping[str, Any], proposals: Sequence[Proposal]) -> Config:
    """Return a config that also has the proposed models."""
    return {**config, "models": config["models"] | {p.name: p.settings for p in proposals}}


def _is_of_an_angle(change: Change) -> bool:
    return change.parameter == "concentration"


def _worthwhile(misfits: Sequence[Misfit], is_users_model: bool) -> Iterator[Misfit]:
    """What is slow to fit must gain much, unless it is the first thing wrong with the user's own
    model. An angle's formula is slow too, so it goes in only for a misfit that is mainly there."""
    for place, misfit in enumerate(misfits):
        first, *more = misfit.changes
        least = WORTH_A_STATE if misfit.kind == "states" else LEAST_GAIN
        is_slow = misfit.kind in ("animals", "dwell_times", "states") or _is_of_an_angle(first)
        if is_slow and (place or not is_users_model):
            least = WORTH_THE_WAIT
        if misfit.gain >= least and not (first.what == "states" and int(first.value) > MOST_STATES):
            yield replace(misfit, changes=[first, *itertools.filterfalse(_is_of_an_angle, more)])


def _is_tried(model: Config, models: Mapping[str, Config]) -> bool:
    new, *old = map(ModelSettings.model_validate, [model, *models.values()])
    of_the_grid = {"datasets", "states", "priors", "origin"}
    form = new.model_dump(exclude=of_the_grid)
    return any(
        new.states[-1] in m.states and m.model_dump(exclude=of_the_grid) == form for m in old
    )


def _choices(misfits: Sequence[Misfit]) -> Iterator[list[list[Misfit]]]:
    """For each new model, what it could mend, in order of preference. Terms and a family go
    together. Dwell times or a state can stand in for any of them and are slow, so they go alone."""

    def gains_enough(misfit: Misfit) -> bool:
        is_a_term = misfit.changes[0].what in ("transitions", "formula")
        return misfit.gain >= (WORTH_JOINING if is_a_term else WORTH_A_MODEL) * misfits[0].gain

    alone = [m for m in misfits if gains_enough(m) and m.kind in ("dwell_times", "states")]
    joined = [m for m in misfits if gains_enough(m) and m not in alone]
    if joined and joined[0].gain >= WORTH_A_MODEL * misfits[0].gain:
        yield [joined[:MOST_TOGETHER], *([misfit] for misfit in joined)]
    yield [[misfit] for misfit in alone]


def _free_name(stem: str, taken: Collection[str]) -> str:
    names = (f"{stem}{number if number > 1 else ''}" for number in itertools.count(1))
    return next(name for name in names if name.lower() not in map(str.lower, taken))


def propose(
    config: Config, fit: str, misfits: Sequence[Misfit], next_count_gains: float = 0
) -> list[Proposal]:
    """Return at most two models that follow from a fit, and that are not in the `config` yet.

    `next_count_gains` is what a sound fit with one more state gained on it, for each row.
    """
    point, models = GridPoint.named(fit), dict(config["models"])
    base = ModelSettings.model_validate(models[point.model])
    start = base.model_copy(update={"states": [point.states], "priors": [point.prior]})
    priors = config.get("priors", {}).get(point.prior, {})
    allows = FitConfig(start, priors, config.get("sampler", {})).allows
    # The last state may only have soaked up the misfit, and the misfit may have hidden one more.
    counts = [n for n in base.states if n == point.states - 1 > 1 and not base.origin]
    counts += [point.states] + [point.states + 1] * (next_count_gains >= WORTH_A_STATE)
    root = (point.model.rpartition("_")[0] if base.origin else "") or point.model

    def mended(mends: Sequence[Misfit], states: list[int] = start.states) -> Config:
        patch = patch_for([change for misfit in mends for change in misfit.changes], start)
        return start.model_dump(mode="json") | {"states": states} | patch.model

    left = [misfit for misfit in _worthwhile(misfits, not base.origin) if allows(mended([misfit]))]
    proposals = list[Proposal]()
    while left and not proposals:
        for choices in _choices(left):
            if mends := next((c for c in choices if not _is_tried(mended(c), models)), None):
                kind = mends[0].kind
                name = _free_name(f"{root[:60]}_{_SHORT_NAMES.get(kind, kind)}", models)
                origin = {"fit": fit, "mends": [misfit.name for misfit in mends]}
                states = counts if allows(mended(mends, counts)) else start.states
                models[name] = mended(mends, states) | {"origin": origin}
                proposals.append(Proposal(name, models[name], fit, mends))
        left = left[1:]
    return sorted(proposals, key=lambda proposal: -proposal.mends[0].gain)

"""A model's part of the methods paragraph: its components' sentences, and what spans them."""

from stepturn.model.component import fixed_or_estimated
from stepturn.model.spec import Model
from stepturn.model.words import counted, listed, stream_name


def methods(model: Model) -> list[str]:
    """Describe a model in whole sentences."""
    text = f"We fitted a Bayesian hidden {model.transitions.chain_name} model with "
    text += counted(model.states, "state")
    if len(model.streams) > 1:
        streams = sorted(model.streams, key=lambda stream: stream.name != model.order_by)
        names = [stream_name(stream) for stream in streams]
        given = ["the state"] + ["the row before"] * model.lagged
        given += ["the covariates"] * any(p.design.columns for p in model.predictors)
        text += f", in which {listed(names)} were independent given {listed(given)}"
    sentences = [f"{text} (Langrock et al. 2012; Zucchini et al. 2016)."]
    for component in model.components:
        sentences += component.methods(model.priors)
    if model.states > 1:
        sentences.append(f"States were numbered by {numbering(model)}.")
    return sentences + _terms(model)


def numbering(model: Model) -> str:
    """Say how the states got their numbers, to follow "States were numbered by"."""
    stream = model.stream(model.order_by)
    rising = f"the {stream.family.ordered_by} of {stream_name(stream)}"
    if model.holds_order or not model.constrained:
        return rising
    some_left = model.symmetries is not None and len(model.symmetries) > 1
    return listed(model.structure) + f", and then by {rising}" * some_left


def lag_names(model: Model) -> list[str]:
    """Say what each lag in the formulas stands for."""
    lags = {lag.name: lag.stream.family for p in model.predictors for lag in p.lags}
    return [
        f"{name} is {family.distribution.support.lag_words} in the row before"
        for name, family in lags.items()
    ]


def _terms(model: Model) -> list[str]:
    """Explain the formulas' filled values, lags, splines and random effects."""
    used = {name for regression in model.regressions for name in regression.designs.columns}
    text = []
    if filled := [f"{name} ({rows:,})" for name, rows in model.filled.items() if name in used]:
        text.append(f"Missing values of {listed(filled)} took the animal's nearest value.")
    if model.lagged:
        text.append(f"In the formulas, {listed(lag_names(model))}.")
    if keys := [f"{r.name}.smooth_sd" for r in model.regressions if r.smooths]:
        kind = fixed_or_estimated(model.priors, keys)
        text.append(f"Terms s( ) were penalised splines, with {kind} smoothness.")
    pairs = [(r.name, effect) for r in model.regressions for effect in r.random_effects]
    for effect in dict.fromkeys(effect for _, effect in pairs):
        keys = [f"{name}.{effect.prior}" for name, other in pairs if other == effect]
        who = "animals" if effect.column == "animal" else f"the groups of {effect.column}"
        what = f"slopes of {effect.term} that were normal around the population's"
        text.append(
            f"Under ({effect.term or 1} | {effect.column}), {who} had "
            f"{what if effect.term else 'normal effects'} with "
            f"{fixed_or_estimated(model.priors, keys)} sd."
        )
    if len(pairs) > 1:
        text.append("These random effects were independent of each other.")
    if "animal" in used:
        return [*text, "Under the term animal, each had coefficients of its own, with no pooling."]
    return text if pairs else [*text, "Tracks shared all parameters."]

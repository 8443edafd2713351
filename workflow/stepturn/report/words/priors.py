"""The priors in force, as sentences of the methods."""

import math
from collections.abc import Mapping, Sequence

from stepturn.config.priors import DISTRIBUTIONS, parse_prior
from stepturn.model.formulas.design import NARROW
from stepturn.model.spec import Model
from stepturn.model.words import family_words, listed, stream_name
from stepturn.report.words.labels import parameter_unit
from stepturn.report.words.numbers import significant

_OF_A_FORMULA = {
    "effect": "each effect on {}",
    "animal_sd": "the sd between animals in {}",
    "group_sd": "the sd between groups in {}",
    "slope_sd": "the sd of each slope between animals or groups in {}",
    "smooth_sd": "the sd of the splines' bends in {}",
}
_SUBJECTS = {
    "transition": "the log odds of transitions",
    "transition.baseline": "each row of the transition matrix",
    "selection": "habitat selection",
    "initial": "the probabilities of a track's first state",
    "transition.phase_effect": "each orthonormal contrast between the phases' log odds",
    "phase.logit": "the log odds of each change of phase",
    "dwell.shape": "the shape of the stays",
}
_OF_A_STREAM = {
    "x": "the forward part of the concentration",
    "y": "the sideways part of the concentration",
    "sdlog": "the log-scale sd",
    "df": "the degrees of freedom",
    "zero_mass": "the probability of a zero",
    "one_mass": "the probability of a one",
}
_ARGUMENTS = {"mu": "centre", "sigma": "scale", "nu": "degrees of freedom"}
_WORDINGS = {
    "flat": "flat",
    "normal": "normal with mean {} and sd {}",
    "lognormal": "log-normal with median {} and log-scale sd {}",
    "student_t": "Student t with {} degrees of freedom, centre {} and scale {}",
    "beta": "beta with shapes {} and {}",
    "uniform": "uniform from {} to {}",
    "cauchy": "Cauchy with centre {} and scale {}",
    "inv_gamma": "inverse gamma with shape {} and scale {}",
}
_OF_RATES = {
    "transition": "the log rates of transitions",
    "transition.baseline": "the shares of 1 and of each state's rates of leaving in a median gap",
}


def _subject(model: Model, key: str) -> str:
    formula, _, last = key.rpartition(".")
    if model.transitions.continuous and key in _OF_RATES:
        return _OF_RATES[key]
    if key in _SUBJECTS:
        return _SUBJECTS[key]
    if last in _OF_A_FORMULA and formula in [r.name for r in model.regressions]:
        return _OF_A_FORMULA[last].format(_subject(model, formula))
    if not (owner := model.owner(key)):
        return key
    return f"{_OF_A_STREAM.get(owner[1], f'the {owner[1]}')} of {stream_name(owner[0])}"


def _in_words(written: str, unit: str | None, digits: int) -> str:
    """`written` is as `Model.described_priors` has it."""
    text, _, ratio = written.partition(" on ")
    if text == "none" or text.startswith("fixed at"):
        return text.replace("none", "absent")
    prior = parse_prior(text.replace("dirichlet(", "gamma(1, " if "," not in text else "gamma("))
    numbers = [significant(number, digits) for number in prior.arguments]
    if text.startswith("dirichlet"):
        stay = f" {numbers[0]} for staying and" * ("," in text)
        return f"Dirichlet with weight{stay} {numbers[1]} for each{' other' * bool(stay)} state"
    if prior.name == "lognormal" and abs(prior.arguments[0]) < 700:
        median = math.exp(prior.arguments[0])
        numbers[0] = significant(float(f"{median:.{min(digits, 3)}g}"))
        numbers[0] += f" {unit}" if unit and not ratio else ""
    if not (wording := _WORDINGS.get(prior.name)):
        names = [
            f"{_ARGUMENTS.get(name, name)} {{}}" for name in DISTRIBUTIONS[prior.name][0].split()
        ]
        wording = f"{family_words(prior.name)} with {listed(names)}"
    return wording.format(*numbers) + f", as a share of the {ratio.partition('/')[2]}" * bool(ratio)


def prior_sentences(
    model: Model, in_force: Mapping[str, Sequence[str]], unit: str | None
) -> list[str]:
    """Describe the priors. Defaults are rounded to two digits, and `unit` is that of the steps."""
    subjects: dict[str, list[str]] = {}
    for key, each in in_force.items():
        owner, digits = model.owner(key), 2 if model.priors[key].is_default else 6
        is_length = unit and owner and parameter_unit(*owner, unit) == unit
        words = [_in_words(written, unit if is_length else None, digits) for written in each]
        by_state = "; ".join(f"in state {n}, {one}" for n, one in enumerate(words, start=1))
        text = words[0] if len(set(words)) == 1 else f"as follows: {by_state}"
        subjects.setdefault(text, []).append(_subject(model, key))
    for names in subjects.values():  # an angle's x and y are told as one
        for forward in (name for name in names.copy() if name.startswith(_OF_A_STREAM["x"])):
            if (sideways := forward.replace("forward", "sideways", 1)) in names:
                names.remove(sideways)
                names[names.index(forward)] = forward.replace(
                    "forward part", "forward and sideways parts", 1
                )
    sentences = [f"The prior on {listed(names)} was {text}." for text, names in subjects.items()]
    sentences.append("Each prior was cut to its parameter's range.")
    effects = {
        r.name: model.whitens(r) for r in model.regressions if f"{r.name}.effect" in in_force
    }
    if effects:
        sentences.append("A prior on an effect was for one standard deviation of its term.")
    if whitened := [_subject(model, name) for name, whitens in effects.items() if whitens]:
        sentences.append(
            f"For {listed(whitened)} the terms were first made uncorrelated, and in any of k > "
            f"{NARROW} columns the prior's sd was divided by √k."
        )
    return sentences

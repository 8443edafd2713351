"""The families that a stream can follow."""

import copyreg
from collections.abc import Sequence

from stepturn.errors import InputError, suggest
from stepturn.model.families import circular, counts, positive, proportions, real
from stepturn.model.families.base import Distribution
from stepturn.model.families.categorical import Categorical
from stepturn.model.families.family import Family

DISTRIBUTIONS: list[Distribution] = [
    *(real.NORMAL, real.STUDENT_T),
    *(positive.GAMMA, positive.WEIBULL, positive.LOGNORMAL, positive.EXPONENTIAL),
    *(circular.VON_MISES, circular.WRAPPED_CAUCHY),
    *(counts.POISSON, counts.NEGATIVE_BINOMIAL),
    *(proportions.BERNOULLI, proportions.BETA),
]


def _by_name(distributions: list[Distribution]) -> dict[str, Family]:
    families: dict[str, Family] = {"categorical": Categorical(proportions.BERNOULLI)}
    for distribution in distributions:
        if distribution.name in families:  # Stan would give it the other's density
            raise ValueError(f"Two families are called {distribution.name}.")
        kind: type[Family] = (
            circular.Angles if isinstance(distribution, circular.Circular) else Family
        )
        families[distribution.name] = kind(distribution)
    return families


def _distribution(name: str) -> Distribution:
    return FAMILIES[name].distribution


FAMILIES = _by_name(DISTRIBUTIONS)
for _kind in {type(distribution) for distribution in DISTRIBUTIONS}:  # a lambda does not pickle
    copyreg.pickle(_kind, lambda distribution: (_distribution, (distribution.name,)))


def find_family(
    name: str,
    zero_mass: bool = False,
    place: str = "streams",
    *,
    one_mass: bool = False,
    levels: Sequence[str] = (),
    fixed_mean: bool = False,
) -> Family:
    """Return the family of that name. `place` is the config key that a message points to."""
    if name not in FAMILIES:
        raise InputError(
            f"In the config, at {place}: unknown family '{name}'. {suggest(name, sorted(FAMILIES))}"
        )
    family = FAMILIES[name]
    for option, misplaced in (
        ("zero_mass", zero_mass and 0 not in family.edges),
        ("one_mass", one_mass and 1 not in family.edges),
        ("fixed_mean", fixed_mean and not family.circular),
    ):
        if misplaced:
            raise InputError(f"In the config, at {place}: the {name} family takes no {option}.")
    if isinstance(family, Categorical):
        return Categorical(family.distribution, levels=tuple(levels))
    if isinstance(family, circular.Angles):
        return circular.Angles(family.distribution, given_mean=fixed_mean)
    return Family(family.distribution, bool(zero_mass), bool(one_mass))

"""The distributions that a stream can follow."""

from collections.abc import Sequence

from stepturn.errors import InputError, suggest

# Importing a module registers its families.
from stepturn.model.families import categorical, circular, counts, positive, proportions, real
from stepturn.model.families.base import FAMILIES, Family
from stepturn.model.families.masses import ONE_GIVEN_NOT_ZERO, WithMass

__all__ = ["FAMILIES", "counts", "find_family", "positive", "proportions", "real"]


def find_family(
    name: str,
    zero_mass: bool = False,
    place: str = "streams",
    *,
    one_mass: bool = False,
    levels: Sequence[str] = (),
    fixed_mean: bool = False,
) -> Family:
    """The family of that name. `place` is the config key that a message points to."""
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
    if isinstance(family, categorical.Categorical):
        return categorical.Categorical(levels)
    if fixed_mean and isinstance(family, circular.Circular):
        return circular.WithGivenMean(family)
    if one_mass:
        family = WithMass(family, 1, ONE_GIVEN_NOT_ZERO if zero_mass else "one_mass")
    return WithMass(family, 0, "zero_mass") if zero_mass else family

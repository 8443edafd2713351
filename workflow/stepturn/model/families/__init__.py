"""The distributions that a stream can follow."""

from stepturn.errors import InputError, suggest
from stepturn.model.families.base import Family
from stepturn.model.families.gamma import Gamma
from stepturn.model.families.normal import Normal
from stepturn.model.families.von_mises import VonMises
from stepturn.model.families.zero_mass import WithZeroMass

FAMILIES: dict[str, Family] = {family.name: family for family in (Normal(), Gamma(), VonMises())}


def find_family(name: str, zero_mass: bool = False, place: str = "streams") -> Family:
    """The family of that name. `place` is the config key that a message points to."""
    if name not in FAMILIES:
        raise InputError(
            f"In the config, at {place}: unknown family '{name}'. {suggest(name, FAMILIES)}"
        )
    if zero_mass and not FAMILIES[name].positive:
        raise InputError(f"In the config, at {place}: the {name} family takes no zero_mass.")
    return WithZeroMass(FAMILIES[name]) if zero_mass else FAMILIES[name]

"""The prior of each parameter in each state: the user's, or else a default."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from stepturn.config.priors import DEFAULT, Prior, Written, for_states, parse_prior


@dataclass(frozen=True)
class StatePriors:
    """Hold one prior for each state.

    A stream's default is on the standardised scale, and the user's is in the stream's units.
    """

    by_state: tuple[Prior, ...]
    is_default: bool  # in every state
    kept: tuple[int, ...] = ()  # or else the states, from 0, that keep the default

    def default_in(self, state: int) -> bool:
        """Tell whether a state, from 0, has the default."""
        return self.is_default or state in self.kept

    def of(self, state: int) -> tuple[Prior, bool]:
        """Return a state's prior, and whether it is the default."""
        return self.by_state[state], self.default_in(state)

    @property
    def differs(self) -> bool:
        """Tell whether any two states have different priors."""
        return len({self.of(state) for state in range(len(self.by_state))}) > 1

    def described(self, unit: float = 1) -> list[str]:
        """Write each state's prior, with the arguments of a default times `unit`."""
        return [
            str(Prior(prior.name, tuple(unit * argument for argument in prior.arguments)))
            if self.default_in(state)
            else str(prior)
            for state, prior in enumerate(self.by_state)
        ]


Priors = dict[str, StatePriors]


def resolve(defaults: Mapping[str, Prior], written: Mapping[str, Written], states: int) -> Priors:
    """Give each of these parameters the priors that are written for it, or else its default."""
    priors = {}
    for key, default in defaults.items():
        texts = for_states(written.get(key, DEFAULT), states)
        each = tuple(default if text == DEFAULT else parse_prior(text) for text in texts)
        kept = tuple(state for state, text in enumerate(texts) if text == DEFAULT)
        is_default = len(kept) == states
        priors[key] = StatePriors(each, is_default, () if is_default else kept)
    return priors


def fixed_or_estimated(priors: Priors, keys: Iterable[str]) -> str:
    """Say whether these parameters are "a fixed", "an estimated" or either kind of thing."""
    fixed = {prior.name == "fixed" for key in keys for prior in priors[key].by_state}
    if len(fixed) > 1:
        return "an estimated or fixed"
    return "a fixed" if any(fixed) else "an estimated"

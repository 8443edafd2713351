"""The kinds of emission."""

from collections.abc import Iterable, Sequence

from stepturn.model.emissions.base import Emission
from stepturn.model.emissions.biased_turn import BiasedTurn
from stepturn.model.emissions.family import FamilyEmission
from stepturn.model.emissions.known_states import KnownStates
from stepturn.model.streams import Predictor, Stream


def emissions_of(
    streams: Iterable[Stream],
    predictors: Sequence[Predictor],
    known: KnownStates,
    *others: Emission | None,
) -> tuple[Emission, ...]:
    """Return the known states, the emission that each stream calls for, and any others."""
    emissions: list[Emission] = [known]
    for stream in streams:
        kind = BiasedTurn if stream.towards else FamilyEmission
        emissions.append(
            kind(stream, predictors=tuple(p for p in predictors if p.stream == stream))
        )
    return *emissions, *filter(None, others)

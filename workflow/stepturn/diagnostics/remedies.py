"""Keep only the remedies that the rest of a fit's config can take."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from stepturn.config.load import validate
from stepturn.config.model import ModelSettings
from stepturn.errors import InputError
from stepturn.findings import Finding, Remedy
from stepturn.model.learning import check_priors


@dataclass(frozen=True)
class FitConfig:
    """The part of a study's config that makes one fit."""

    model: ModelSettings  # with one count of states
    priors: Mapping[str, Any]
    sampler: Mapping[str, Any]

    @classmethod
    def of_job(cls, settings: Mapping[str, Any], states: int) -> Self:
        """Read it from the settings of a fit's job."""
        model = ModelSettings.model_validate(settings["model"] | {"states": states})
        return cls(model, settings["priors"], settings["sampler"])

    def allows(self, changed: Mapping[str, Any], of_positions: Mapping[str, Any] = {}) -> bool:
        """Tell whether the config would be valid with a `changed` copy of its model.

        A prior may be written for one count of states, a forbidden transition may name a state
        that has gone, a quick fit takes no random effect, and selection no estimated positions.
        """
        places = dict.fromkeys(self.model.places, "start")
        config = {
            "datasets": {"d": {"path": "d.csv", "places": places, **of_positions}},
            "models": {"m": {**changed, "priors": "p", "datasets": "d"}},
            "priors": {"p": self.priors},
            "sampler": self.sampler,
        }
        try:
            study = validate(config)
            check_priors(study)
        except InputError:
            return False
        # Two families can give one name, such as `shape`, two meanings. The mean keeps its own.
        return not any(
            key.startswith(f"{name}.") and key != f"{name}.mean"
            for name, stream in study.models["m"].streams.items()
            if stream.family != self.model.streams[name].family
            for key in self.priors
        )

    def with_possible_remedies(self, findings: Iterable[Finding]) -> list[Finding]:
        """Return the findings without any remedy that would make the config an error."""

        def is_possible(remedy: Remedy) -> bool:
            config = {"models": {"m": self.model.model_dump(mode="json")}}
            positions = {k: v for k, v in remedy.patch.dataset.items() if k == "positions" and v}
            return self.allows(remedy.patch.applied(config, "d", "m")["models"]["m"], positions)

        return [
            finding.model_copy(update={"remedies": tuple(filter(is_possible, finding.remedies))})
            for finding in findings
        ]

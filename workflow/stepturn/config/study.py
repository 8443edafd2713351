"""The whole config: datasets, models, priors and settings."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from stepturn.config.base import Count, Name, Number, Section, Text
from stepturn.config.cells import cells_of
from stepturn.config.dataset import SUPPORT, Dataset
from stepturn.config.model import ModelSettings
from stepturn.config.priors import WrittenPrior
from stepturn.config.report import Report, ReportOfStudy
from stepturn.errors import suggest


def _folder(path: str) -> str:
    if not path.strip() or set(path) & set("{}\n"):
        raise ValueError("the folder's name cannot be empty or hold { or }.")
    return os.path.expanduser(path)  # noqa: PTH111 (Path's would raise for a name such as ~x)


def _level(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("YAML reads yes, no, true and false as no level. Put the level in quotes.")
    return value


def _or_empty(value: Any) -> Any:
    return {} if value is None else value


PriorSet = Annotated[dict[str, WrittenPrior], BeforeValidator(_or_empty)]


class Sampler(Section):
    """How each fit is sampled."""

    chains: Count = Field(4, ge=1, le=64, description="Chains in each fit.")
    warmup: Count = Field(
        400,
        ge=20,
        le=1_000_000,
        description="Tuning iterations in each chain. Easy fits use fewer.",
    )
    draws: Count = Field(1000, ge=10, le=1_000_000, description="Draws kept from each chain.")
    adapt_delta: Number = Field(0.8, gt=0, lt=1, description="Nearer to 1 gives fewer divergences.")
    max_treedepth: Count = Field(
        10, ge=1, le=20, description="Above 10, a hard fit is sampled however long it takes."
    )
    quick: bool = Field(False, description="Use a normal approximation, for exploring.")


class Calibration(Section):
    """The size of a simulation-based calibration."""

    sets: Count = Field(200, ge=20, le=100_000, description="Simulated data sets for each fit.")
    rows: Count = Field(1000, ge=20, description="The most rows in a set.")


class Checks(Section):
    """How many draws judge a fit."""

    draws: Count = Field(200, ge=20, description="Draws for decoding and checks.")


class Comparison(Section):
    """How fits are scored."""

    method: Literal["loo", "animal", "block"] = Field(
        "loo",
        description="Leave-one-out, or cross-validation by animal or block. "
        "With a `lag`, `loo` becomes `block`.",
    )
    folds: Count = Field(5, ge=2, le=100, description="Folds in cross-validation.")


class Effects(Section):
    """Where covariates are held in the curves of effects."""

    at: dict[Text, Annotated[float | str, BeforeValidator(_level)]] = Field(
        {},
        description="Each covariate's value while another varies. "
        "By default its mean or commonest level.",
    )


class Study(Section):
    """A whole config."""

    results: Annotated[Text, AfterValidator(_folder)] = Field(
        "results", description="The output folder."
    )
    seed: Count = Field(1, ge=0, description="Seeds all random numbers.")
    datasets: dict[Name, Dataset] = Field(min_length=1, description="The data, by name.")
    models: dict[Name, ModelSettings] = Field(
        {"movement": ModelSettings()},
        min_length=1,
        description="By default one, called `movement`.",
    )
    priors: Annotated[dict[Name, PriorSet], BeforeValidator(_or_empty)] = Field(
        {},
        description="Name, then parameter: a distribution, `flat`, a number that fixes it, "
        "a list with one for each state, or a mapping from states. `default` keeps a state's own.",
    )
    effects: Effects = Effects()
    sampler: Sampler = Sampler()
    checks: Checks = Checks()
    comparison: Comparison = Comparison()
    calibration: Calibration = Calibration()
    report: ReportOfStudy = Report()

    def models_of(self, dataset: str) -> dict[str, ModelSettings]:
        """Return the models that are fitted to a dataset, by name."""
        return {
            name: model
            for name, model in sorted(self.models.items())
            if model.datasets is None or dataset in model.datasets
        }

    def method_of(self, dataset: str) -> str:
        """Say how a dataset's fits are scored.

        A row that is left out alone is still the next row's lag, and only scores of one method can
        be compared.
        """
        lagged = any(model.lags for model in self.models_of(dataset).values())
        return "block" if lagged and self.comparison.method == "loo" else self.comparison.method

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        known = {"datasets": list(self.datasets), "priors": [*self.priors, "default"]}
        for name, model in self.models.items():
            for key, options in known.items():
                for wanted in getattr(model, key) or []:
                    if wanted not in options:
                        raise ValueError(
                            f"models.{name}.{key} names '{wanted}', which is not under `{key}`. "
                            + suggest(wanted, options)
                        )
        for dataset in self.datasets:
            if not self.models_of(dataset):
                raise ValueError(
                    f"no model is fitted to datasets.{dataset}. Add it to a model's `datasets`, "
                    "or remove it."
                )
            given = self.datasets[dataset]
            places = [*given.places, *given.flows]
            for name, model in self.models_of(dataset).items():
                if model.selection and (given.positions == "estimated" or given.position_error):
                    raise ValueError(
                        f"models.{name} has `selection`, which needs exact positions, and those of "
                        f"datasets.{dataset} are estimated. Give the model other `datasets`."
                    )
                for flow in (f for f in given.flows if SUPPORT.format(f) in model.before_the_turn):
                    raise ValueError(
                        f"in models.{name}, {flow}_support follows from each step's own heading, "
                        "so it cannot explain that step's state, its turn or whether it is zero. "
                        f"Put it in the formula of the step's mean, or use {flow}_speed."
                    )
                for place in (place for place in model.places if place not in places):
                    hint = (
                        suggest(place, places) if places else f"Add `places: {{{place}: [X, Y]}}`."
                    )
                    raise ValueError(
                        f"models.{name} has `towards: {place}`, which is not among the `places` "
                        f"or `flows` of datasets.{dataset}. {hint}"
                    )
        # Folders that differ only in case are one folder on macOS and Windows.
        for key in ("datasets", "models", "priors"):
            names = list(getattr(self, key))
            if len({name.lower() for name in names}) < len(names):
                raise ValueError(f"two names under `{key}` differ only in case. Rename one.")
        return self

    @model_validator(mode="after")
    def _times_suit(self) -> Self:
        for name, dataset in self.datasets.items():
            models = self.models_of(name)
            discrete = [key for key, model in models.items() if model.time == "discrete"]
            if not (discrete or dataset.own_times):
                try:
                    stated = dataset.model_dump(exclude_unset=True) | {"own_times": True}
                    self.datasets[name] = Dataset.model_validate(stated)
                except ValidationError as error:
                    problem = error.errors()[0]["msg"].removeprefix("Value error, ")
                    raise ValueError(f"in datasets.{name}, {problem}") from None
            elif len(discrete) < len(models) and not dataset.own_times:
                raise ValueError(
                    f"models.{discrete[0]} needs datasets.{name} at a regular interval, and `time: "
                    "continuous` needs its rows at their own times. Give each a dataset, or set "
                    f"`own_times: true` for {discrete[0]} to take each row as one time step."
                )
            for key in (key for key in discrete if dataset.own_times and models[key].moves):
                raise ValueError(
                    f"models.{key} has steps or turns, which need a regular interval, and "
                    f"datasets.{name} has `own_times`. Give the model another dataset."
                )
        return self

    @model_validator(mode="after")
    def _quick_has_a_mode(self) -> Self:
        for name, model in self.models.items():
            formulas = *model.formulas, *model.selections
            if self.sampler.quick and any(formula.pooled for formula in formulas):
                raise ValueError(
                    f"models.{name} estimates a variance, for s( ) or a term with |, which a quick "
                    "fit would get wrong. Run without `quick`, or explore with bs( ) and C(animal)."
                )
        return self

    @model_validator(mode="after")
    def _prior_lists_fit_the_grid(self) -> Self:
        for name, model in self.models.items():
            for prior in model.priors:
                for parameter, written in self.priors.get(prior, {}).items():
                    for (state,) in (c for c in cells_of(written) if c[0] > model.states[0]):
                        raise ValueError(
                            f"priors.{prior}.{parameter} names state {state}, but "
                            f"models.{name}.states is {model.states}."
                        )
                    if isinstance(written, list) and model.states != [len(written)]:
                        raise ValueError(
                            f"priors.{prior}.{parameter} lists priors for {len(written)} states, "
                            f"but models.{name}.states is {model.states}. Give one prior for all "
                            "states, or a model and a prior for each count."
                        )
        return self

"""One thing that a model lacks, the changes that would supply it, and their patch to the config."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter

from stepturn.config.cells import OTHER, as_mapping
from stepturn.config.model import ModelSettings
from stepturn.findings import Finding, Patch, Remedy

# In log probability for each row with data. Both are conventions.
LEAST_GAIN, LARGE_GAIN = 0.002, 0.03
LEVEL = 0.01  # the chance that a right model is given any misfit

_OF_SHAPE = ("density", "quantile_01", "quantile_99", "residual_qq")
_OF_MEMORY = ("autocorrelation", "residual_autocorrelation")
_SPREAD = "the states' spreads, and the states of the most extreme rows"


class Fault(NamedTuple):
    """What all misfits of one kind share."""

    mended_by: str
    text: str
    doubts: str
    checks: tuple[str, ...]  # that it can make fail


FAULTS = {
    "daily_cycle": Fault(
        "a daily cycle",
        "Some estimates are only averages over the day, as the animals keep a daily rhythm that "
        "the model lacks.",
        "any effect of a covariate that follows the day, such as temperature; and the stays, "
        "which are only averages over the day",
        ("daily_cycle", "residual_by:hour", *_OF_MEMORY),
    ),
    "animals": Fault(
        "differences between animals",
        "A state may show which animal it is more than what it does, as the animals differ from "
        "each other more than the model allows.",
        "any claim about a single animal; and any state that is mostly one animal's",
        ("animal_spread", *_OF_MEMORY),
    ),
    "lag": Fault(
        "a lag",
        "There may be too many states, as the {streams} carries over from one fix to the next "
        "within a bout. The model lacks that lag.",
        "the number of states, as added ones soak this up; and the intervals of summary.csv, which "
        "unlike this page's do not allow for it",
        _OF_MEMORY,
    ),
    "covariate": Fault(
        "an effect of {covariate}",
        "Other effects may be off, as the movement also changes with the covariate {covariate}, "
        "which the model leaves out.",
        "the effects of covariates that go with {covariate}, and predictions for other conditions. "
        "If {covariate} is itself an effect of the movement, leave it out",
        ("residual_by:{covariate}", *_OF_MEMORY),
    ),
    "dwell_times": Fault(
        "dwell times",
        "The model's dwell times are too simple, as the chance that a real bout ends depends on "
        "how long it has lasted.",
        "the lengths of bouts, and the probabilities of switching",
        ("bout_length", *_OF_MEMORY),
    ),
    "heavy_tails": Fault(
        "heavier tails",
        "The states' spreads are rough, as the {stream} has heavier tails than the model: extreme "
        "values are commoner than it expects.",
        f"{_SPREAD}; and the number of states, as an added one may only catch those",
        _OF_SHAPE,
    ),
    "shape": Fault(
        "another family",
        "The states' spreads are rough, as the {stream} has another shape than the model's family.",
        _SPREAD,
        _OF_SHAPE,
    ),
    "states": Fault(
        "another state",
        "A state seems to hold more than one kind of movement.",
        "the number of states, what each one means, and its share of time",
        (*_OF_SHAPE, "angle_by_step"),
    ),
}


@dataclass(frozen=True)
class Change:
    """One edit of a model. Unlike patches, several can be made to the same key."""

    what: Literal["transitions", "formula", "family", "dwell_limit", "states"]
    value: str | int  # a term, a family, or a count
    stream: str = ""
    parameter: str = ""
    states: tuple[int, ...] = ()  # from 1, if a term is for only some


@dataclass(frozen=True)
class Misfit:
    """The evidence of a finding of the kind `misfit` or `animals_differ`."""

    kind: str  # a key of FAULTS
    gain: float  # for each row, as LEAST_GAIN
    changes: list[Change]  # the one that gains most first
    covariate: str = ""
    detail: str = ""  # a sentence that sizes it in the data's own terms

    @staticmethod
    def among(findings: Sequence[Finding]) -> list["Misfit"]:
        """Return the misfits that these findings hold."""
        records = [f.evidence["misfit"] for f in findings if "misfit" in f.evidence]
        return _MISFITS.validate_python(records)

    @property
    def name(self) -> str:
        """Return the name by which a model's `origin` knows it."""
        return f"{self.kind}: {self.covariate}" if self.covariate else self.kind

    @property
    def matters(self) -> bool:
        """Tell whether it is worth a user's attention. Animals differ only by a size that is."""
        return self.gain >= LEAST_GAIN or self.kind == "animals"

    @property
    def size(self) -> str:
        """Return its gain in a word."""
        if not self.matters:
            return "too small to matter"
        return "large" if self.gain >= LARGE_GAIN else "moderate"

    @property
    def fault(self) -> Fault:
        """Return the entry of its kind, with its own streams and covariate filled in."""
        streams = [change.stream for change in self.changes if change.stream] or [""]
        names = {"covariate": self.covariate, "stream": streams[0]}
        *words, checks = FAULTS[self.kind]
        mended_by, text, doubts = (w.format(**names, streams=" and ".join(streams)) for w in words)
        return Fault(mended_by, text, doubts, tuple(check.format(**names) for check in checks))

    def bears_on(self, stream: str, check: str) -> bool:
        """Tell whether it can make this check fail. One stream's misfit spoils no other's."""
        reached = any(change.stream in ("", stream) for change in self.changes)
        return reached and not {check, check.partition(":")[0]}.isdisjoint(self.fault.checks)

    def finding(self, model: ModelSettings) -> Finding:
        """Return it as a finding about this model."""
        patch = patch_for(self.changes, model)
        return Finding(
            kind="animals_differ" if self.kind == "animals" else "misfit",
            text=f"{self.fault.text} {self.detail}".strip(),
            size=self.gain,
            evidence={"misfit": asdict(self)},
            remedies=(Remedy(purpose=f"For a model with {self.fault.mended_by}", patch=patch),),
        )


_MISFITS = TypeAdapter(list[Misfit])


def _extended(formula: str | dict[str, str], change: Change) -> str | dict[str, str]:
    """Add a change's term to a formula, in the states that it names or else in all."""
    cells = as_mapping(formula) | {OTHER: as_mapping(formula).get(OTHER, "1")}
    for cell in [str(state) for state in change.states] or list(cells):
        text = cells.get(cell, cells[OTHER])
        cells[cell] = str(change.value) if text.lstrip("~ ") == "1" else f"{text} + {change.value}"
    return cells if len(cells) > 1 else cells[OTHER]


def streams_of(model: ModelSettings) -> dict[str, dict[str, Any]]:
    """Return a copy of a model's streams, with only the keys that are not at their defaults."""
    return {name: s.model_dump(exclude_defaults=True) for name, s in model.streams.items()}


def shortened(streams: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Write each stream that has no options as just its family."""
    return {name: s["family"] if len(s) == 1 else s for name, s in streams.items()}


def patch_for(changes: Sequence[Change], model: ModelSettings) -> Patch:
    """Return the patch that makes all these changes to a model with one count of states."""
    settings: dict[str, Any] = {}
    streams = streams_of(model)
    for change in changes:
        if change.what == "transitions":
            transitions = settings.get("transitions", model.transitions)
            settings["transitions"] = _extended(transitions, change)
        elif change.what == "formula":
            formulas = streams[change.stream].setdefault("formulas", {})
            formulas[change.parameter] = _extended(formulas.get(change.parameter, "1"), change)
        elif change.what == "family":
            streams[change.stream]["family"] = change.value
        elif change.what == "dwell_limit":
            settings |= {"dwell": "semi_markov", "dwell_limit": change.value}
        else:
            settings["states"] = [change.value]
        if change.stream:
            settings["streams"] = shortened(streams)
        if change.states:  # with another count, their numbers would mean other states
            settings["states"] = model.states
    return Patch(model=settings)

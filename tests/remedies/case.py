"""A planted fault, and the run in process that raises its finding and follows the remedy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import advice
from stepturn.api.paths import tracks_of
from stepturn.config.load import validate
from stepturn.tracks.ingest import ingest


class Run:
    """A config with the dataset `d`, and the model `m` if it is to be fitted."""

    def __init__(self, config):
        self.config, self.study = config, validate(config)
        self.ingested = ingest(self.study.datasets["d"], "d")
        self.record = self.ingested.record
        self.fit = advice.fit_study(self.study, self.ingested) if "models" in config else None
        self.findings = [*self.record.findings, *(self.fit.findings if self.fit else ())]

    @cached_property
    def table(self):
        """The features."""
        return self.fit.table if self.fit else tracks_of(self.ingested).table

    def following(self, remedy):
        return Run(remedy.patch.applied(self.config, "d", "m"))


@dataclass(frozen=True)
class Case:
    kind: str
    tracks: Callable  # (rng, folder) -> a DataFrame, or the path of a file that it wrote
    name: str = ""  # tells the cases of one kind apart
    dataset: dict | Callable = field(default_factory=dict)  # or (folder) -> dict
    model: dict | None = None  # None reads the data and fits nothing; 2 states unless it says
    sampler: dict = field(default_factory=lambda: advice.QUICK)
    seed: int = 1
    findings: Callable = lambda run: run.findings  # for a detector that not every run calls
    which: Callable = lambda finding: True  # picks among the findings of the kind
    remedy: int = 0  # which of the finding's alternatives to follow
    gone: bool = True  # whether the remedy's purpose is to end the finding
    check: Callable | None = None  # (before, after): further assertions on the two runs

    def config(self, folder: Path):
        path = self.tracks(np.random.default_rng(self.seed), folder)
        if isinstance(path, pd.DataFrame):
            path.to_csv(path := folder / "walk.csv", index=False)
        dataset = self.dataset(folder) if callable(self.dataset) else self.dataset
        config = {"datasets": {"d": {"path": str(path), **dataset}}}
        if self.model is not None:
            config |= {"models": {"m": {"states": [2]} | self.model}, "sampler": self.sampler}
        return config

    def raised(self, run):
        return [f for f in self.findings(run) if f.kind == self.kind and self.which(f)]

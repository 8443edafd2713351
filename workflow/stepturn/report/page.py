"""One dataset's report, as a single HTML file that needs no network."""

import base64
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stepturn import __version__
from stepturn.checks.convergence import MAX_R_HAT, MIN_ESS
from stepturn.model.spec import Model
from stepturn.report import labels, numbers
from stepturn.report.figures.canvas import is_wide
from stepturn.report.figures.catalogue import FIGURES, FigureKind
from stepturn.report.palette import state_colour
from stepturn.report.tables import Tables
from stepturn.report.truth import Truth, comparable_truth

_LIBRARIES = ("snakemake", "cmdstanpy", "arviz-stats", "numpy", "scipy", "pandas", "matplotlib")


@dataclass(frozen=True)
class FitResults:
    name: str
    prior: str
    model: Model
    record: Mapping[str, Any]  # model.json
    diagnostics: Mapping[str, Any]
    summary: pd.DataFrame
    angles: pd.DataFrame
    images: Mapping[str, bytes]  # PNGs, by the names that the catalogue gives them


@dataclass(frozen=True)
class DatasetResults:
    name: str
    ingested: Mapping[str, Any]  # ingest.json
    seed: int
    truth: pd.DataFrame | None  # of a simulation
    fits: Sequence[FitResults]


@dataclass(frozen=True)
class _Figure:
    kind: FigureKind
    urls: list[str]
    wide: bool


@dataclass(frozen=True)
class _FitSection:
    fit: FitResults
    truth: Truth
    tables: Tables
    figures: list[_Figure]


def _section(fit: FitResults, dataset: DatasetResults) -> _FitSection:
    truth = Truth({}, [])
    if dataset.truth is not None:
        truth = comparable_truth(dataset.truth, fit.summary, fit.model)
    figures = []
    for kind in FIGURES:
        images = [fit.images[name] for name in kind.files(fit.model) if name in fit.images]
        if images:
            urls = [f"data:image/png;base64,{base64.b64encode(png).decode()}" for png in images]
            figures.append(_Figure(kind, urls, is_wide(images[0])))
    return _FitSection(fit, truth, Tables(fit.model, fit.summary, truth.values), figures)


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        whole=numbers.count,
        percent=numbers.percent,
        r_hat=numbers.r_hat,
        time_span=numbers.time_span,
        state_colour=state_colour,
        stream_name=labels.stream_name,
    )
    environment.globals.update(MAX_R_HAT=MAX_R_HAT, MIN_ESS=MIN_ESS)
    return environment


def render_page(dataset: DatasetResults) -> str:
    versions = {"stepturn": __version__, "Python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    sections = [_section(fit, dataset) for fit in dataset.fits]
    template = _environment().get_template("report.html")
    return template.render(dataset=dataset, sections=sections, versions=versions)

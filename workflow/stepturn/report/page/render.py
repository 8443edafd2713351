"""One dataset's report, as a single HTML file that needs no network."""

import base64
import operator
import platform
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import pandas as pd
import yaml
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stepturn import __version__
from stepturn.behaviours.composition import PURE
from stepturn.config.simulation import Simulation
from stepturn.diagnostics.compare.prior_sensitivity import LARGE_SHIFT, SENSITIVE
from stepturn.diagnostics.compare.scores import HIGH_PARETO_K
from stepturn.diagnostics.misfits.proposals import Proposal
from stepturn.findings import Finding
from stepturn.imputation.tables import DISCOUNTED
from stepturn.inference.convergence import MAX_R_HAT, MIN_ESS, WORST_R_HAT
from stepturn.inference.verdict.convergence import name_of
from stepturn.model.methods import lag_names, numbering
from stepturn.model.words import counted, dependence, family_name, link_name, stream_name
from stepturn.report.drawing.palette import state_colour
from stepturn.report.drawing.saving import Screen
from stepturn.report.figures.catalogue import (
    DATA_FIGURES,
    FIGURES,
    GRID,
    OVERVIEW,
    RELIABILITY,
    FigureKind,
)
from stepturn.report.page import overview
from stepturn.report.page.explorer import Explorer, packed
from stepturn.report.page.groups import GroupTables, covariate_contrasts, group_tables
from stepturn.report.page.methods import methods_paragraph
from stepturn.report.page.references import cited
from stepturn.report.page.results import DatasetResults, FitResults
from stepturn.report.page.tables import Tables
from stepturn.report.words import labels, numbers, population
from stepturn.report.words.behaviours import made_of
from stepturn.report.words.concerns import concerns
from stepturn.report.words.misfits import mended, misfit_rows, origins, unexplained, way_to
from stepturn.report.words.truth import Truth, comparable_truth
from stepturn.report.words.verdicts import Verdict, verdicts
from stepturn.summaries.row_groups import LEAST_ANIMALS

_LIBRARIES = ("snakemake", "cmdstanpy", "arviz-stats", "numpy", "scipy", "pandas", "matplotlib")
# For the fits' figures and the map. With the text and the data's figures, a page stays under 15 MB.
MAX_EMBEDDED_BYTES = 13_500_000


@dataclass(frozen=True)
class _Image:
    name: str
    id: str  # which names its files too
    csv: str  # packed
    url: str
    stacked_url: str | None  # only a wide figure has one
    verdicts: list[Verdict]


@dataclass(frozen=True)
class _Figure:
    kind: FigureKind
    images: list[_Image]


@dataclass(frozen=True)
class _FitSection:
    fit: FitResults
    truth: Truth
    tables: Tables
    checks: list[Verdict]
    prior_checks: list[Verdict]
    misfits: Sequence[Mapping]
    unexplained: list[str]
    turning: list[str]
    methods: str
    concerns: list[Finding]
    groups: list[GroupTables]
    state_labels: list[str]
    figures: list[_Figure]


_packed_once = lru_cache(maxsize=256)(packed)  # the page is rendered twice


def _url(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _image(name: str, owner: str, screen: Screen, checks: list[Verdict]) -> _Image:
    stacked = _url(screen.stacked_png) if screen.stacked_png else None
    return _Image(
        name, f"{owner}-{name}", _packed_once(screen.csv), _url(screen.png), stacked, checks
    )


def _figures(fit: FitResults, checks: list[Verdict], room: Collection[str]) -> list[_Figure]:
    figures = []
    for kind in FIGURES:
        images = [
            _image(name, fit.name, fit.images[name], [v for v in checks if kind.shows(v, *subject)])
            for name, subject in kind.files(fit.model).items()
            if name in room
        ]
        if images:
            figures.append(_Figure(kind, images))
    return figures


def _with_room(dataset: DatasetResults, explorer: Explorer | None) -> dict[str, set[str]]:
    """Each fit's figures that the page holds: the recommended fit's, then every fit's overview, and
    then the rest of each fit, with the flagged last."""
    ranked = sorted(
        dataset.fits, key=lambda f: (f.name not in dataset.recommended, f.diagnostics["flagged"])
    )
    wanted = [(fit, set(fit.images)) for fit in ranked]
    wanted[1:1] = [(fit, names & {OVERVIEW}) for fit, names in wanted[1:]]
    held, used = {fit.name: set[str]() for fit in ranked}, len(explorer.data) if explorer else 0
    for fit, names in wanted:
        for image in (fit.images[name] for name in names - held[fit.name]):
            used += (len(image.png) + len(image.stacked_png or b"")) * 4 // 3  # in base 64
            used += len(_packed_once(image.csv))
        if used <= MAX_EMBEDDED_BYTES or fit is ranked[0]:
            held[fit.name] = names
    return held


def _section(
    fit: FitResults, dataset: DatasetResults, room: Collection[str], hidden: Collection[str]
) -> _FitSection:
    truth = Truth({}, [])
    if dataset.truth is not None:
        simulation = Simulation.model_validate(dataset.config["datasets"][dataset.name]["simulate"])
        truth = comparable_truth(dataset.truth, fit.summary, fit.model, simulation)
    checks = verdicts(fit.checks, fit.model, fit.findings)
    return _FitSection(
        fit=fit,
        truth=truth,
        tables=Tables(fit.model, fit.summary, fit.population, truth.values, fit.state_names),
        checks=checks,
        prior_checks=verdicts(fit.prior_checks, fit.model),
        misfits=misfit_rows(fit),
        unexplained=unexplained(fit),
        turning=overview.turning(fit),
        methods=methods_paragraph(dataset, fit),
        concerns=concerns(dataset, fit),
        groups=list(group_tables(fit, hidden)),
        state_labels=[labels.state_label(n + 1, fit.state_names) for n in range(fit.model.states)],
        figures=_figures(fit, checks, room),
    )


def _records(table: pd.DataFrame) -> list[Mapping]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


@cache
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
        score=numbers.score,
        significant=numbers.significant,
        time_span=numbers.time_span,
        state_colour=state_colour,
        state_label=labels.state_label,
        stream_name=stream_name,
        family_name=family_name,
        quantity_name=name_of,
        records=_records,
        brief=overview.brief,
        prose=overview.prose,
        mended=mended,
    )
    environment.tests["contains"] = operator.contains
    environment.globals.update(
        counted=counted,
        stream_unit=labels.stream_unit,
        numbering=numbering,
        link_name=link_name,
        dependence=dependence,
        lag_names=lag_names,
        scope=population.scope,
        budget_hours=population.hours,
        made_of=made_of,
        covariate_contrasts=covariate_contrasts,
        cited=cited,
        PURE=PURE,
        LEAST_ANIMALS=LEAST_ANIMALS,
        DISCOUNTED=DISCOUNTED,
        MAX_R_HAT=MAX_R_HAT,
        MIN_ESS=MIN_ESS,
        WORST_R_HAT=WORST_R_HAT,
        HIGH_PARETO_K=round(HIGH_PARETO_K, 2),
        LARGE_SHIFT=LARGE_SHIFT,
        SENSITIVE=SENSITIVE,
    )
    return environment


def render_page(
    dataset: DatasetResults,
    explorer: Explorer | None = None,
    proposals: Sequence[Proposal] = (),
    next_file: str = "next.yaml",
    showing: Literal["embedded", "beside", "alone"] = "embedded",
    locating: Collection[str] = (),
) -> str:
    """Render all that it is given. `showing` and `locating` set what it says of itself."""
    versions = {"stepturn": __version__, "Python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    roomy = _with_room(dataset, explorer)
    simplest = sorted(dataset.fits, key=lambda fit: fit.model.states)
    shown = next(iter([*dataset.recommended, *(fit.name for fit in simplest)]), "")
    return (
        _environment()
        .get_template("report.html")
        .render(
            dataset=dataset,
            sections={
                fit.name: _section(fit, dataset, roomy[fit.name], locating) for fit in dataset.fits
            },
            data_figures=[
                _Figure(kind, [_image(kind.name, "data", dataset.images[kind.name], [])])
                for kind in (*DATA_FIGURES, GRID, RELIABILITY)
                if kind.name in dataset.images
            ],
            concerns=concerns(dataset),
            shown=shown,
            explorer=explorer,
            next_file=next_file,
            showing=showing,
            mapped=dataset.ingested.positions and showing != "alone",
            locating=locating,
            proposals=proposals,
            origins=origins(dataset.config),
            ways={name: way_to(name, dataset.config) for name in dataset.recommended},
            coverage=numbers.coverage(dataset.interval),
            versions=versions,
            config=yaml.safe_dump(
                dict(dataset.config), allow_unicode=True, sort_keys=False, width=9999
            ),
        )
    )

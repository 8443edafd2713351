"""The figures of the page alone. One that is not named here is left out of it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from stepturn.diagnostics.checks.residuals import BY
from stepturn.model.streams import Stream
from stepturn.report.alone.columns import nameless_clock, shown_by_row, since_the_start
from stepturn.report.alone.names import animal_aliases
from stepturn.report.alone.words import MARK, any_of
from stepturn.report.drawing import canvas
from stepturn.report.drawing.saving import Draw, Drawings
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures import data, overview
from stepturn.report.figures.catalogue import (
    FIGURES,
    GRID,
    RELIABILITY,
    FigureKind,
    Subject,
    marked,
)
from stepturn.report.figures.inputs import FigureInputs

_OF_ONE_STREAM = (
    *("densities", "roses", "predictive-density", "predictive-autocorrelation", "angle-by-step"),
    *("residual-qq", "residual-autocorrelation", "bout-lengths"),
)
_OF_HOURS = ("budgets-hour", "daily-cycle")
_OF_COVARIATES = ("effects", "within-states")
_OF_ANY_PARAMETER = ("between-animals", "between-groups", "prior-predictive", "traces", "ranks")
_OF_ANY_COLUMN = (*_OF_ANY_PARAMETER, "groups")
_UNSAID = "A note on columns that tell where is withheld."


def _nowhere(rows: pd.DataFrame, aliases: Mapping[str, str]) -> pd.DataFrame:
    """Keep only whether each row has a position, and how long after the first it came."""
    fix = np.where(rows["x"].isna(), np.nan, 0.0)
    animal = rows["animal"].replace(aliases)
    return rows.assign(animal=animal, x=fix, y=fix, time=since_the_start(rows["time"]))


def _without_places(fit: FigureInputs, aliases: Mapping[str, str]) -> FigureInputs:
    """A column that the model leaves out could hold anything, such as the names of sites."""
    effects, curve = fit.effects, fit.curves["curve"]
    hidden = {*fit.locating, *["animal"] * bool(aliases)}
    telling = effects["covariate"].isin(hidden)
    for name in hidden:
        telling |= effects["given"].str.contains(f"{name} = ", regex=False)
    allowed = [BY + name for name in ("hour", *fit.model.columns) if name not in hidden]
    return replace(
        fit,
        rows=_nowhere(fit.rows, aliases),
        budgets=fit.budgets.replace({"group": aliases}),
        crs=None,
        places={},
        areas=None,
        curves=fit.curves[~curve.str.startswith(BY) | curve.isin(allowed)],
        effects=effects[~telling],
        held_at={name: MARK if name in hidden else v for name, v in fit.held_at.items()},
        clock=nameless_clock(fit.clock),
    )


def _is_unchanged(kind: str, fit: FigureInputs, alone: FigureInputs, same_ids: bool) -> bool:
    same_clock, same_columns = fit.clock == alone.clock, same_ids and not fit.locating
    return (
        (kind in _OF_ONE_STREAM and fit.locating.isdisjoint(fit.values))  # a note may name another
        or (kind in ("budgets-animal", "phases") and same_ids)
        or kind == "budgets-trip"
        or (kind in _OF_HOURS and same_clock)
        or (kind in _OF_COVARIATES and same_clock and same_columns)
        or (kind == "residual-by" and same_clock and len(alone.curves) == len(fit.curves))
        or (kind in _OF_ANY_COLUMN and same_columns)
    )


def _is_about_a_place(fit: FigureInputs, subject: Subject) -> bool:
    owner = (subject, "") if isinstance(subject, Stream) else fit.model.owner(subject)
    return bool(owner and owner[0].name in fit.locating)


def _redrawn(kind: FigureKind, alone: FigureInputs, *subject: Subject) -> Sheet | None:
    """Draw it without the notes that name a locating column, which may bear a place's name."""
    sheet, mention = marked(kind, alone, *subject), any_of(map(canvas.short, alone.locating))
    if sheet:
        sheet.notes = [_UNSAID if re.search(mention, note) else note for note in sheet.notes]
    return sheet


def drawings_alone(fit: FigureInputs, whole: Drawings) -> Drawings:
    """Give each figure that the page alone holds: the one in `whole`, or another in its place."""
    aliases = animal_aliases(fit.rows["animal"].unique(), fit.files)
    alone, ordering = _without_places(fit, aliases), fit.model.stream(fit.model.order_by)
    positions = bool(fit.rows["x"].notna().any())
    by_row = shown_by_row(ordering.name, ordering.family.circular, fit.locating, positions)
    redrawn = (
        *_OF_ONE_STREAM,
        *_OF_HOURS,
        *_OF_COVARIATES,
        "residual-by",
        "budgets-animal",
        *["series"] * by_row,
    )
    drawings: dict[str, Draw] = {}
    for kind in FIGURES:
        for name, subject in kind.files(fit.model).items():
            if any(_is_about_a_place(fit, each) for each in subject):
                continue
            if _is_unchanged(kind.name, fit, alone, not aliases):
                drawings[name] = whole[name]
            elif kind.name in redrawn:
                drawings[name] = partial(_redrawn, kind, alone, *subject)
            elif kind.name == "overview":
                mapless = replace(kind, draw=partial(overview.without_the_map, by_row=by_row))
                drawings[name] = partial(_redrawn, mapless, alone)
    return drawings


def data_drawings_alone(inputs: data.DataInputs, whole: Drawings) -> Drawings:
    """Do the same for the figures of the data."""
    plain = "histograms", "errors", GRID.name, RELIABILITY.name
    drawings = {name: whole[name] for name in plain if name in whole}
    rows = _nowhere(inputs.rows, animal_aliases(inputs.rows["animal"].unique(), inputs.files))
    drawings["timeline"] = partial(data.timeline, replace(inputs, rows=rows))
    if (streams := [s for s in inputs.streams if s not in inputs.locating]) != inputs.streams:
        drawings["histograms"] = partial(data.histograms, replace(inputs, streams=streams))
    return drawings

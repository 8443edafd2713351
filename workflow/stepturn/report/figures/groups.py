"""Each animal's own values, or each group's, around those of the population."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stepturn.arrays import Floats
from stepturn.model.formulas.design import RandomEffect
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model
from stepturn.model.streams import Predictor
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import MODEL, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.budgets import MAX_NAMED_ANIMALS
from stepturn.report.figures.inputs import FigureInputs
from stepturn.summaries.curves import band, ends

DRAWS = 1000  # enough for the ends of a new animal's range
MOST_PANELS = 12  # a taller figure could not be read


@dataclass(frozen=True)
class _Panel:
    quantity: str
    key: str  # of the effects, in the summary
    values: Floats  # (draws, groups and then a typical and a new one, N); NaN where there is none
    label: str | Predictor
    from_state: int | None = None  # where the last axis is the state entered


def _effects(regression: Regression, effect: RandomEffect, draws: Parameters) -> Floats:
    """Return each group's effects, and after them a typical group's and a new one's."""
    number = regression.variances.index(effect.name)
    sd = draws.more[f"{regression.name}.effect_sd"][..., [number]]
    new = sd * np.random.default_rng(number).standard_normal(sd.shape)
    return np.concatenate([draws.more[regression.key(effect)], 0 * sd, new], axis=-1)


def _levels(model: Model, draws: Parameters, effect: RandomEffect) -> Iterator[_Panel]:
    """Yield a panel for each parameter with random intercepts, at the average row."""
    varying = [each for each in model.predictors if effect in each.regression.random_effects]
    for predictor in varying:
        family, p = predictor.stream.family, draws.streams[predictor.stream.name]
        changes = {
            other.parameter: _effects(other.regression, effect, draws).swapaxes(1, 2)
            for other in varying
            if other.stream == predictor.stream
        }
        shifted = family.shifted({name: value[:, None] for name, value in p.items()}, changes)
        has = [effect in predictor.design.of((n,)).random_effects for n in range(model.states)]
        values = np.where(has, family.reported(shifted)[predictor.parameter], np.nan)
        yield _Panel(predictor.name, predictor.regression.key(effect), values, predictor)
    transitions = model.transitions
    if model.states > 1 and effect in transitions.regression.random_effects:
        logits = transitions.logits(draws, np.array([transitions.design.centre]), {})
        logits = logits + np.moveaxis(_effects(transitions.regression, effect, draws), -1, -3)
        leaving = (np.exp(transitions.long_run(draws, logits)) * transitions.free).sum(axis=-1)
        stays = 1 / np.where(leaving > 0, leaving, np.nan)
        key = transitions.regression.key(effect)
        yield _Panel("dwell", key, stays, "average stay\n(time steps)")


def _slopes(
    model: Model, draws: Parameters, regression: Regression, effect: RandomEffect
) -> Iterator[_Panel]:
    """Yield the panels of one random slope: one for a stream, or one for each state left."""
    population = regression.slopes(draws)[..., regression.terms.index(str(effect.term)), None]
    _, has_variance = regression.live(model.cells(regression))
    has = has_variance[..., regression.variances.index(effect.name), None]
    slopes = np.where(has, population + _effects(regression, effect, draws), np.nan)
    slopes = np.moveaxis(slopes, -1, 1)
    name, label = regression.key(effect), f"slope of {canvas.short(str(effect.term), 18)}"
    if not regression.of_transitions:
        yield _Panel(name, name, slopes, f"{canvas.short(regression.name, 22)}:\n{label}")
        return
    for n in range(model.states):
        if has[n].any():
            yield _Panel(name, name, slopes[:, :, n], f"from state {n + 1}:\n{label}", n + 1)


def _draw(fit: FigureInputs, axes: Axes, panel: _Panel, who: list[str]) -> Iterator[pd.DataFrame]:
    rows = fit.summary[fit.summary["prior_only"] & (fit.summary["parameter"] == panel.key)]
    unseen, shown = set(zip(rows["term"], rows["state"], strict=True)), list[Floats]()
    empty = fit.prior_only(panel.quantity) if isinstance(panel.label, Predictor) else set()
    empty |= fit.withheld(panel.quantity)
    for n in range(fit.model.states):
        if np.isnan(panel.values[..., n]).all() or n + 1 in empty:
            continue
        quantiles, colour = band(panel.values[..., n], fit.interval), state_colour(n + 1)
        lacking = [(level, panel.from_state or n + 1) in unseen for level in who]
        quantiles = {
            key: np.where(lacking, np.nan, quantile) for key, quantile in quantiles.items()
        }
        states = {"state": panel.from_state or n + 1} | (
            {"to_state": n + 1} if panel.from_state else {}
        )
        yield pd.DataFrame({"quantity": panel.quantity, **states, "group": who} | quantiles)
        middle, low, high = (quantiles[name] for name in ("q50", *ends(quantiles)))
        axes.axhspan(low[-1], high[-1], color=colour, alpha=0.15, lw=0)
        axes.axhline(middle[-2], color=colour, lw=0.9)
        x = np.arange(len(who) - 2) + 0.5 * ((n + 0.5) / fit.model.states - 0.5)
        axes.vlines(x, low[:-2], high[:-2], color=colour, lw=1.1 if len(x) < 50 else 0.5)
        axes.plot(x, middle[:-2], "o", ms=3.5 if len(x) < 50 else 1.5, color=colour)
        shown += [low[~np.isnan(low)], high[~np.isnan(high)]]
    reach = np.concatenate(shown) if shown else np.ones(1)
    if isinstance(panel.label, Predictor):
        canvas.parameter_axis(axes, panel.label, fit.step_unit, reach)
    elif panel.quantity == "dwell":
        canvas.wide_range_axis(axes, panel.label, reach)
    else:
        axes.set_ylabel(panel.label)


def around_population(fit: FigureInputs, column: str = "animal") -> Sheet | None:
    """Draw the random effects of one grouping around the population's values."""
    if column not in (model := fit.model).grouping_columns:
        return None
    draws, levels = fit.draws.thinned(DRAWS), model.groups[column]
    panels = list(_levels(model, draws, RandomEffect(column)))
    for regression in model.regressions:
        for effect in (g for g in regression.random_effects if g.column == column and g.term):
            panels += _slopes(model, draws, regression, effect)
    noun = "animal" if column == "animal" else "group"
    sheet = Sheet(pd.DataFrame(), min(len(panels), MOST_PANELS), 1, 2.2, wide=len(levels) > 8)
    who, tables = [*levels, f"(typical {noun})", f"(new {noun})"], [pd.DataFrame()]
    for axes, panel in zip(sheet.panels, panels, strict=False):
        tables += _draw(fit, axes, panel, who)
        canvas.category_ticks(axes, levels, MAX_NAMED_ANIMALS, 80 if len(levels) > 8 else 40)
        axes.set_xlabel(canvas.short(column))
    sheet.table = pd.concat(tables).rename(columns={"group": noun})
    sheet.handles = [
        *canvas.state_handles(model.states, fit.state_names),
        Line2D([], [], color=MODEL, lw=0.9, label=f"typical {noun}"),
        Patch(color=MODEL, alpha=0.25, lw=0, label=f"a new {noun}, {fit.coverage}"),
    ]
    sheet.notes = [f"Medians with {fit.coverage} intervals, at the covariates' averages."]
    if any(panel.from_state for panel in panels):
        sheet.notes.append("A transition's slope has the colour of the state that it enters.")
    if len(panels) > MOST_PANELS:
        sheet.notes.append(f"{len(panels) - MOST_PANELS} more slopes are in summary.csv.")
    if fit.summary["prior_only"].any():
        sheet.notes.append(
            f"{'An' if noun == 'animal' else 'A'} {noun} or a state without data is left out."
        )
    return sheet

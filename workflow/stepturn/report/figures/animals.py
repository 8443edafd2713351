"""Each animal's own values, around those of the population."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stepturn.arrays import Floats
from stepturn.hmm.chain import log_transition_matrices
from stepturn.model.evaluate import long_run
from stepturn.model.parameters import Parameters
from stepturn.model.predictors import Predictor
from stepturn.model.spec import Model
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import MODEL, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.budgets import MAX_NAMED_ANIMALS
from stepturn.report.figures.inputs import FigureInputs
from stepturn.summaries.curves import band

DRAWS = 1000
TYPICAL, NEW = "(typical animal)", "(new animal)"


def _with_typical_and_new(model: Model, draws: Parameters) -> Parameters:
    rng, more = np.random.default_rng(0), dict(draws.more)
    for name in (own.name for own in model.regressions if own.by_animal):
        sd = more[f"{name}.effect_sd"][..., -1:]
        added = 0 * sd, sd * rng.standard_normal(sd.shape)
        more[f"{name}.animal"] = np.concatenate([more[f"{name}.animal"], *added], axis=-1)
    return replace(draws, more=more)


def _values(model: Model, draws: Parameters) -> Iterator[tuple[str, Predictor | None, Floats]]:
    """Each quantity that differs between animals, (draws, animals, N), at the average row."""
    pooled = [own for own in model.predictors if own.design.by_animal]
    for own in pooled:
        family, p = own.stream.family, draws.streams[own.stream.name]
        changes = {
            other.parameter: draws.more[f"{other.name}.animal"].swapaxes(1, 2)
            for other in pooled
            if other.stream == own.stream
        }
        shifted = family.shifted({name: value[:, None] for name, value in p.items()}, changes)
        yield own.name, own, family.reported(shifted)[own.parameter]
    if "transition.animal" in draws.more:
        logits = (draws.coefficients @ model.design.centre)[..., None] + draws.more[
            "transition.animal"
        ]
        log_gamma = log_transition_matrices(np.eye(logits.shape[-1]), logits)
        leaving = (np.exp(long_run(model, draws, log_gamma)) * model.moves).sum(axis=-1)
        yield "dwell", None, 1 / np.where(leaving > 0, leaving, np.nan)


def around_population(fit: FigureInputs) -> Sheet | None:
    model, animals = fit.model, fit.model.animals
    found = list(_values(model, _with_typical_and_new(model, fit.draws.thinned(DRAWS))))
    if not found:
        return None
    sheet, tables = Sheet(pd.DataFrame(), len(found), 1, 2.2, wide=len(animals) > 8), []
    for axes, (name, own, values) in zip(sheet.panels, found, strict=True):
        shown, rows = [], fit.summary[fit.summary["prior_only"]]
        rows = rows[rows["parameter"] == f"{own.name if own else 'transition'}.animal"]
        unseen = set(zip(rows["term"], rows["state"], strict=True))
        for n in (n for n in range(model.states) if not np.isnan(values[..., n]).all()):
            if n + 1 in fit.prior_only(name):
                continue
            quantiles, colour = band(values[..., n]), state_colour(n + 1)
            lacking = [(animal, n + 1) in unseen for animal in [*animals, TYPICAL, NEW]]
            quantiles = {key: np.where(lacking, np.nan, own) for key, own in quantiles.items()}
            who = {"quantity": name, "state": n + 1, "animal": [*animals, TYPICAL, NEW]}
            tables.append(pd.DataFrame(who | quantiles))
            low, middle, high = quantiles.values()
            axes.axhspan(low[-1], high[-1], color=colour, alpha=0.15, lw=0)
            axes.axhline(middle[-2], color=colour, lw=0.9)
            x = np.arange(len(animals)) + 0.5 * ((n + 0.5) / model.states - 0.5)
            axes.vlines(x, low[:-2], high[:-2], color=colour, lw=1.1 if len(x) < 50 else 0.5)
            axes.plot(x, middle[:-2], "o", ms=3.5 if len(x) < 50 else 1.5, color=colour)
            shown += [low[~np.isnan(low)], high[~np.isnan(high)]]
        if own:
            canvas.parameter_axis(axes, own, fit.step_unit, np.concatenate(shown))
        else:
            canvas.wide_range_axis(axes, "average stay\n(time steps)", np.concatenate(shown))
        canvas.category_ticks(axes, animals, MAX_NAMED_ANIMALS, 80 if len(animals) > 8 else 40)
        axes.set_xlabel("animal")
    sheet.table = pd.concat(tables)
    sheet.handles = [
        *canvas.state_handles(model.states, fit.state_names),
        Line2D([], [], color=MODEL, lw=0.9, label="typical animal"),
        Patch(color=MODEL, alpha=0.25, lw=0, label="a new animal, 90%"),
    ]
    sheet.notes = ["Medians with 90% intervals, at the covariates' averages."]
    if fit.summary["prior_only"].any():
        sheet.notes.append("An animal or a state without data is left out.")
    return sheet

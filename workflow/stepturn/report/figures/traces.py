"""The sampler's draws chain by chain, in order and by rank."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.lines import Line2D

from stepturn.arrays import Floats
from stepturn.inference.verdict.convergence import name_of
from stepturn.model.quantities import KEYS, Key, scalars
from stepturn.model.spec import Model
from stepturn.report.drawing import canvas
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.words.labels import parameter_unit, shown_quantities
from stepturn.report.words.truth import keys_of
from stepturn.summaries.circular import unwrapped

MAX_PANELS = 9  # three rows of three
MAX_DRAWS = 250  # for each chain
RANK_BINS = 10  # the captions speak of tenths


def _is_main(key: Key, model: Model) -> bool:
    name, state, to_state, term = key
    if to_state is not None:
        return term is None and to_state == state
    owner = model.owner(name)
    return owner is not None and owner[1] in shown_quantities(owner[0].family)


def choose(summary: pd.DataFrame, model: Model) -> list[Key]:
    """Choose the quantities that mixed worst, and then as many main ones as fit."""
    varying = summary[summary["sd"] > 0]
    keys = keys_of(varying)
    if not keys:
        return []
    r_hat = varying["r_hat"].fillna(np.inf).to_numpy()
    ess = varying[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1).to_numpy()
    main = [n for n, key in enumerate(keys) if _is_main(key, model)]
    ranked = dict.fromkeys([int(r_hat.argmax()), int(ess.argmin()), *main])
    return [keys[n] for n in sorted(list(ranked)[:MAX_PANELS])]


def _title(key: Key, fit: FigureInputs, with_unit: bool) -> str:
    name, state, to_state, term = key
    what = f"of {canvas.short(term, 22)}, " if term else ""
    if to_state is not None or term:
        where = f"state {state}" if to_state is None else f"{state} to {to_state}"
        return f"{canvas.short(name)}\n{what}{where}"
    owner = fit.model.owner(name)
    unit = parameter_unit(*owner, fit.step_unit) if owner else None
    unit = "time steps" if name == "dwell" else unit
    return f"{canvas.short(name)}\nstate {state}" + (f" ({unit})" if unit and with_unit else "")


def _chosen_draws(fit: FigureInputs) -> dict[Key, Floats]:
    chosen = choose(fit.summary, fit.model)
    return {
        key: unwrapped(values) if circular else values
        for key, values, circular in scalars(fit.model, fit.draws)
        if key in chosen
    }


def _by_chain(fit: FigureInputs, x: Floats, lines: dict[Key, Floats], across: str) -> Sheet:
    """Each quantity has a panel, and its lines are (chains, len(x))."""
    chains = len(next(iter(lines.values())))
    table = pd.DataFrame(
        {"chain": np.repeat(np.arange(chains) + 1, len(x)), across: np.tile(x, chains)}
    )
    for key, values in lines.items():
        table[name_of(dict(zip(KEYS, key, strict=True)))] = values.ravel()
    sheet = Sheet(table, len(lines), 3, 0.95)
    # A scale of their own, so that chains are not taken for states.
    colours = colormaps["magma"](np.linspace(0.05, 0.78, chains))
    for axes, (key, values) in zip(sheet.panels, lines.items(), strict=True):
        for line, colour in zip(values, colours, strict=True):
            axes.plot(x, line, color=colour, lw=0.5 if len(x) > RANK_BINS else 1.2, alpha=0.8)
        axes.set_title(_title(key, fit, across == "draw"), fontsize=9)
        axes.locator_params(nbins=3)
        axes.margins(x=0)
    sheet.handles = [
        Line2D([], [], color=colour, lw=2.5, label=f"chain {chain}")
        for chain, colour in enumerate(colours, start=1)
    ]
    sheet.notes = [
        f"{len(lines)} of {len(fit.summary):,} quantities are drawn, among them those with the "
        "largest R-hat and the smallest ESS."
    ]
    return sheet


def traces(fit: FigureInputs) -> Sheet | None:
    """Draw each chain's draws in order."""
    if not (chosen := _chosen_draws(fit)):
        return None
    count = fit.draws.initial.shape[1]
    shown = np.arange(0, count, math.ceil(count / MAX_DRAWS))
    sheet = _by_chain(fit, shown + 1, {key: v[:, shown] for key, v in chosen.items()}, "draw")
    sheet.notes.append("Across: draw number.")
    if len(shown) < count:
        sheet.notes.append(f"Thinned to {len(shown):,} of each chain's {count:,} draws.")
    return sheet


def rank_shares(values: Floats) -> Floats:
    """Return each chain's share in each tenth of all the draws, (chains, RANK_BINS)."""
    rank = values.ravel().argsort().argsort().reshape(values.shape)
    counts = [np.bincount(chain * RANK_BINS // values.size, minlength=RANK_BINS) for chain in rank]
    return np.array(counts) / values.shape[1]


def ranks(fit: FigureInputs) -> Sheet | None:
    """Draw each chain's share in each tenth of all the draws."""
    if len(fit.draws.initial) == 1 or not (chosen := _chosen_draws(fit)):
        return None
    shares = {key: rank_shares(values) for key, values in chosen.items()}
    sheet = _by_chain(fit, np.arange(1.0, RANK_BINS + 1), shares, "tenth")
    top = max(2 / RANK_BINS, 1.05 * max(values.max() for values in shares.values()))
    for axes in sheet.panels:
        axes.set(ylim=(0, top), xticks=(1, RANK_BINS))
    sheet.notes.append("Across: tenths of all draws, lowest first. Up: share of the chain's draws.")
    return sheet

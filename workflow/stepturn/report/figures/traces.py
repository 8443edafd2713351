"""The sampler's draws in order, chain by chain."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from stepturn.checks.circular import unwrapped
from stepturn.model.quantities import Key, scalars
from stepturn.report.figures import canvas
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.labels import DERIVED, parameter_unit
from stepturn.report.truth import keys_of

MAX_PANELS = 12
MAX_DRAWS = 1000  # for each chain


def _is_main(key: Key) -> bool:
    name, state, to_state, term = key
    if to_state is not None:
        return term is None and to_state == state
    return "." in name and name.rpartition(".")[2] not in DERIVED


def choose(summary: pd.DataFrame) -> list[Key]:
    """The quantities that mixed worst, whatever they are, then as many main ones as fit."""
    varying = summary[summary["sd"] > 0]
    keys = keys_of(varying)
    if not keys:
        return []
    r_hat = varying["r_hat"].fillna(np.inf).to_numpy()
    ess = varying[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1).to_numpy()
    main = [n for n, key in enumerate(keys) if _is_main(key)]
    ranked = dict.fromkeys([int(r_hat.argmax()), int(ess.argmin()), *main])
    return [keys[n] for n in sorted(list(ranked)[:MAX_PANELS])]


def _title(key: Key, fit: FigureInputs) -> str:
    name, state, to_state, term = key
    if to_state is not None:
        what = f"of {canvas.short(term, 22)}, " if term else ""
        return f"{name}\n{what}{state} to {to_state}"
    owner, _, parameter = name.rpartition(".")
    unit = parameter_unit(fit.model.stream(owner), parameter, fit.step_unit) if owner else None
    unit = "time steps" if name == "dwell" else unit
    return f"{canvas.short(name)}\nstate {state}" + (f" ({unit})" if unit else "")


def traces(fit: FigureInputs) -> Figure | None:
    chosen = choose(fit.summary)
    if not chosen:
        return None
    found = {
        key: unwrapped(values) if circular else values
        for key, values, circular in scalars(fit.model, fit.draws)
        if key in chosen
    }
    chains, count = found[chosen[0]].shape
    shown = np.arange(0, count, math.ceil(count / MAX_DRAWS))
    # A scale of their own, so that chains are not taken for states.
    colours = colormaps["magma"](np.linspace(0.05, 0.78, chains))
    figure, panels = canvas.panel_grid(len(chosen), 3, 1.65)
    for axes, key in zip(panels, chosen, strict=True):
        for chain, (values, colour) in enumerate(zip(found[key], colours, strict=True), start=1):
            label = f"chain {chain}"
            axes.plot(shown + 1, values[shown], color=colour, lw=0.4, alpha=0.75, label=label)
        axes.set_title(_title(key, fit), fontsize=9)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=3)
        axes.margins(x=0)
    canvas.legend(figure, panels[0].get_lines(), 8)
    for line in figure.legends[0].get_lines():
        line.set(linewidth=2.5, alpha=1)
    notes = [
        f"Across: draw number. {len(chosen)} of {len(fit.summary):,} quantities are drawn, among "
        "them those with the largest R-hat and the smallest ESS."
    ]
    if len(shown) < count:
        notes.append(f"Thinned to {len(shown):,} of each chain's {count:,} draws.")
    canvas.footnote(figure, notes)
    return figure

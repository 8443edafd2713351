"""What each of a model's options costs in a gradient, against the plain one. Prints Markdown.

python benchmarks/options.py [--states 2] [--turns 3]

Each is added to the model of benchmarks/workload.py, and timed in turns with that model.
"""

import argparse
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from cmdstanpy import CmdStanModel
from gradients import gradient_seconds
from ratios import header, row, spread
from workers import on_cores
from workload import MODEL, default_model, separated, simulated_features

from stepturn.inference.engine.build import ensure_built
from stepturn.inference.engine.toolchain import choose_toolchain
from stepturn.inference.starts import spread_start
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout

MOST, DRAWS = 3, 100


def _streams(**own: object) -> dict:
    return {"streams": {"step": "gamma", "angle": "von_mises"} | own}


def _formulas(family: str, **formulas: str) -> dict:
    return {"family": family, "formulas": formulas}


def _moves(more: str) -> dict:
    return {"transitions": f"{MODEL['transitions']} + {more}"}


OPTIONS = {
    **{f"steps: {own}": _streams(step=own) for own in ("lognormal", "weibull", "student_t")},
    "angles: wrapped_cauchy": _streams(angle="wrapped_cauchy"),
    **{f"a third stream: {own}": _streams(dives=own) for own in ("poisson", "negative_binomial")},
    "a third stream: beta": _streams(share="beta"),
    "a covariate on the mean step": _streams(step=_formulas("gamma", mean="temp")),
    "… and on its sd": _streams(step=_formulas("gamma", mean="temp", sd="temp")),
    "a lag on the mean step": _streams(step=_formulas("gamma", mean="lag(step)")),
    "animals on the mean step": _streams(step=_formulas("gamma", mean="(1 | animal)")),
    "a covariate on the concentration": _streams(
        angle=_formulas("von_mises", concentration="temp")
    ),
    "animals on the moves": _moves("(1 | animal)"),
    "slopes by animal on the moves": _moves("(temp | animal)"),
    "a spline on the moves": {"transitions": "temp + s(slope)"},
    "dwell times": {"dwell": "semi_markov"},
}


def timer(
    kernel: CmdStanModel, table: pd.DataFrame, settings: dict, states: int, file: Path
) -> Callable[[], float]:
    model, series = default_model(table, MODEL | settings, states)
    layout = Layout(model)
    file.write_text(to_json(stan_data(layout, series)))
    start = layout.theta(spread_start(model, series, np.random.default_rng(1)))
    return partial(gradient_seconds, kernel, file, {"theta": start}, DRAWS, 1e-5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=2)
    parser.add_argument("--turns", type=int, default=3)
    given, rng = parser.parse_args(), np.random.default_rng(1)
    kernel = CmdStanModel(exe_file=ensure_built(choose_toolchain()))
    table = simulated_features(separated(given.states), seed=1)
    table = table.assign(dives=rng.poisson(3, len(table)), share=rng.beta(2, 3, len(table)))
    header("option", "times the plain gradient", "target", "met")
    with on_cores(1), tempfile.TemporaryDirectory(prefix="stepturn-bench-") as folder:
        plain = timer(kernel, table, {}, given.states, Path(folder, "plain.json"))
        for name, settings in OPTIONS.items():
            own = timer(kernel, table, settings, given.states, Path(folder, "own.json"))
            ratios = [own() / plain() for _ in range(given.turns)]
            ratio = statistics.median(ratios)
            verdict = (f"at most {MOST}", "yes" if ratio <= MOST else "no")
            row(name, spread(ratios, ratio), *(("none", "") if "dwell" in settings else verdict))


if __name__ == "__main__":
    main()

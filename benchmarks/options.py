"""What each of a model's options costs in a gradient, against the plain one. Prints Markdown.

python benchmarks/options.py [--states 2] [--turns 3] [--last 3]

Each is added to the model of benchmarks/workload.py, and timed in turns with that model.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from cmdstanpy import CmdStanModel
from gradients import timer
from ratios import header, row, spread
from workers import on_cores
from workload import MODEL, default_model, separated, simulated_features

from stepturn.inference.engine.build import ensure_built
from stepturn.inference.engine.toolchain import choose_toolchain
from stepturn.model.simulation.simulate import FIRST_TIME

# Times the plain gradient. The other options may take 3.
MOST = {"dwell times": 10, "two phases": 5, "continuous time": 5}


def _streams(**more: object) -> dict:
    return {"streams": {"step": "gamma", "angle": "von_mises"} | more}


def _formulas(family: str, **formulas: str) -> dict:
    return {"family": family, "formulas": formulas}


def _transitions(more: str) -> dict:
    return {"transitions": f"{MODEL['transitions']} + {more}"}


OPTIONS = {
    **{f"steps: {name}": _streams(step=name) for name in ("lognormal", "weibull", "student_t")},
    "angles: wrapped_cauchy": _streams(angle="wrapped_cauchy"),
    **{
        f"a third stream: {name}": _streams(dives=name) for name in ("poisson", "negative_binomial")
    },
    "a third stream: beta": _streams(share="beta"),
    "a covariate on the mean step": _streams(step=_formulas("gamma", mean="temp")),
    "… and on its sd": _streams(step=_formulas("gamma", mean="temp", sd="temp")),
    "a lag on the mean step": _streams(step=_formulas("gamma", mean="lag(step)")),
    "animals on the mean step": _streams(step=_formulas("gamma", mean="(1 | animal)")),
    "a covariate on the concentration": _streams(
        angle=_formulas("von_mises", concentration="temp")
    ),
    "animals on the transitions": _transitions("(1 | animal)"),
    "slopes by animal on the transitions": _transitions("(temp | animal)"),
    "a spline on the transitions": {"transitions": "temp + s(slope)"},
    "dwell times": {"dwell": "semi_markov"},
    "two phases": {"phases": {"every": "1d"}},
    "continuous time": {"streams": {"length": "gamma", "turn": "von_mises"}, "time": "continuous"},
}


def main() -> None:
    """Print a row for each option."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=2)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--last", type=int, default=len(OPTIONS), help="only so many options")
    given, rng = parser.parse_args(), np.random.default_rng(1)
    kernel = CmdStanModel(exe_file=ensure_built(choose_toolchain()))
    table = simulated_features(separated(given.states), seed=1)
    table = table.assign(dives=rng.poisson(3, len(table)), share=rng.beta(2, 3, len(table)))
    gaps = pd.to_timedelta(rng.exponential(1, len(table)).cumsum(), unit="h")
    table = table.assign(length=table["step"], turn=table["angle"], time=FIRST_TIME + gaps)
    header("option", "times the plain gradient", "target", "met")
    with on_cores(1), tempfile.TemporaryDirectory(prefix="stepturn-bench-") as folder:
        plain = timer(
            kernel, *default_model(table, MODEL, given.states), Path(folder, "plain.json")
        )
        for name, settings in list(OPTIONS.items())[-given.last :]:
            case = default_model(table, MODEL | settings, given.states)
            option = timer(kernel, *case, Path(folder, "option.json"))
            ratios = [option() / plain() for _ in range(given.turns)]
            ratio = statistics.median(ratios)
            most = MOST.get(name, 3)
            row(name, spread(ratios, ratio), f"at most {most}", "yes" if ratio <= most else "no")


if __name__ == "__main__":
    main()

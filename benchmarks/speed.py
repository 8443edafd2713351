"""stepturn against textbook Stan, in one run, on the same data and cores.

python benchmarks/speed.py [--draws 500] [--cores 2]
"""

import argparse
import os
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from cmdstanpy import CmdStanModel
from workload import HAGGIS_SIZED, MODEL, default_model, simulated_features

from stepturn.checks.fitting import fit_model
from stepturn.checks.summary import STATISTICS, describe
from stepturn.config.study import Sampler
from stepturn.engine.build import Program, ensure_built
from stepturn.engine.stan import Stan
from stepturn.engine.starts import find_optima
from stepturn.engine.toolchain import choose_toolchain
from stepturn.model.series import Series
from stepturn.model.slots import Layout
from stepturn.model.spec import Model
from stepturn.model.stan_data import stan_data, to_json

TEXTBOOK = Program(Path(__file__).with_name("textbook.stan"), "plain")
VARIABLES = ("mu", "sigma", "angle_x", "angle_y", "beta")


def textbook_data(model: Model, series: Series) -> dict:
    steps = model.stream("step").standardise(series.values["step"])
    design = (series.design - model.design.centre) / model.design.scale
    design[:, 0] = 1
    return {
        "N": model.states,
        "T": series.rows,
        "track": np.repeat(np.arange(len(series.bounds) - 1), np.diff(series.bounds)),
        "steps": np.nan_to_num(steps, nan=-1),
        "angles": np.nan_to_num(series.values["angle"], nan=-10),
        "K": design.shape[1],
        "X": design,
        "mean_prior_sd": model.priors["step.mean"].by_state[0].arguments[1],
    }


def textbook_values(model: Model, parameters) -> dict:
    """stepturn's parameters as the textbook program holds them."""
    unit, leading = model.stream("step").unit, parameters.initial.shape[:-1]
    moves = parameters.coefficients[..., ~np.eye(model.states, dtype=bool), :]
    beta = moves * model.design.scale
    beta[..., 0] = moves @ model.design.centre
    return {
        "mu": parameters.streams["step"]["mean"] / unit,
        "sigma": parameters.streams["step"]["sd"] / unit,
        "angle_x": parameters.streams["angle"]["x"],
        "angle_y": parameters.streams["angle"]["y"],
        "beta": beta.reshape(*leading, model.states, model.states - 1, -1),
    }


def summaries(values: dict) -> dict[str, np.ndarray]:
    """Of every scalar, from arrays on the axes (chain, draw, …)."""
    flat = [values[name].reshape(*values[name].shape[:2], -1) for name in VARIABLES]
    table = np.array([describe(x) for x in np.moveaxis(np.concatenate(flat, axis=-1), -1, 0)])
    return dict(zip(STATISTICS, table.T, strict=True))


def gradient_seconds(program: CmdStanModel, data: Path, start: dict, draws: int) -> float:
    """Sampling time over leapfrog steps, so the sampler's own work counts against the gradient."""
    fit = program.sample(
        str(data),
        chains=1,
        inits=start,
        seed=1,
        metric="dense_e",
        iter_warmup=10,
        iter_sampling=draws,
        max_treedepth=4,
        show_progress=False,
    )
    return fit.time[0]["sampling"] / fit.method_variables()["n_leapfrog__"].sum()


def compare_gradients(textbook: CmdStanModel, kernel: Path, table, states: int) -> None:
    model, series = default_model(table, MODEL, states)
    layout = Layout(model)
    with tempfile.TemporaryDirectory() as scratch:
        stan = Stan(kernel, to_json(stan_data(layout, series)), Path(scratch))
        best = find_optima(stan, layout, series, np.random.default_rng(1), 1)[0]
        data = Path(scratch, "textbook.json")
        data.write_text(to_json(textbook_data(model, series)))
        pairs = [
            (
                gradient_seconds(textbook, data, textbook_values(model, best.point), 8),
                gradient_seconds(stan.model, stan.data, {"theta": best.theta}, 600),
            )
            for _ in range(5)
        ]
    slow, fast = (1e3 * statistics.median(times) for times in zip(*pairs, strict=True))
    ratios = sorted(a / b for a, b in pairs)
    print(
        f"gradient, {states} states: textbook {slow:.1f} ms, stepturn {fast:.3f} ms, "
        f"ratio {ratios[2]:.0f} (range {ratios[0]:.0f} to {ratios[-1]:.0f})"
    )


def compare_fits(textbook: CmdStanModel, table, draws: int, cores: int) -> None:
    """The textbook program is helped: a dense metric, a start at the posterior mean, and no
    charge for its warm-up. stepturn is charged for everything, from its starts to its checks."""
    model, series = default_model(table, MODEL, 2)
    began = time.perf_counter()
    fit = fit_model(model, series, Sampler(), seed=1, threads=cores, say=lambda _: None)
    seconds = time.perf_counter() - began
    ours = summaries(textbook_values(model, fit.draws))

    baseline = textbook.sample(
        textbook_data(model, series),
        chains=cores,
        parallel_chains=cores,
        inits=textbook_values(model, fit.draws.mean()),
        seed=1,
        metric="dense_e",
        iter_warmup=300,
        iter_sampling=draws,
        show_progress=False,
    )
    variables = {name: baseline.stan_variable(name) for name in VARIABLES}
    theirs = summaries({k: v.reshape(cores, draws, *v.shape[1:]) for k, v in variables.items()})
    sampling = statistics.mean(chain["sampling"] for chain in baseline.time)
    whole = statistics.mean(chain["total"] for chain in baseline.time)

    rate, least = ours["ess_bulk"].min() / seconds, theirs["ess_bulk"].min()
    print(f"stepturn, whole fit: {seconds:.1f} s, least bulk ESS {rate:.0f} a second")
    for name, spent in (("whole fit", whole), ("after warm-up", sampling)):
        print(
            f"textbook, {name}: {spent:.0f} s, least bulk ESS {least / spent:.2f} a second, "
            f"ratio {rate * spent / least:.0f}"
        )
    gap = np.abs(ours["mean"] - theirs["mean"]) / ours["sd"]
    print(f"largest difference between the two posterior means: {gap.max():.2f} sd")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500, help="for each textbook chain")
    parser.add_argument("--cores", type=int, default=min(os.cpu_count() or 1, 4))
    given = parser.parse_args()
    toolchain = choose_toolchain()
    kernel = ensure_built(toolchain)
    textbook = CmdStanModel(exe_file=ensure_built(toolchain, TEXTBOOK))
    table = simulated_features(HAGGIS_SIZED, seed=1)
    print(f"{len(table):,} rows, {given.cores} cores, Stan {toolchain.stan_version}")
    compare_gradients(textbook, kernel, table, 2)
    compare_fits(textbook, table, given.draws, given.cores)


if __name__ == "__main__":
    main()

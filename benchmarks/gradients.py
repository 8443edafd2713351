"""One gradient on one core. The contestants take turns, so that all meet the same noise.

speed.py compares it with other tools. Run alone, this times the kernel's general likelihood against
its fused one, and prints Markdown.
"""

import contextlib
import itertools
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from cmdstanpy import CmdStanModel
from installed import Peer
from own_fit import Task
from ratios import Ratios, header, row, spread
from workers import Failed, Worker, on_cores, working
from workload import MODEL, default_model, separated, simulated_features

from stepturn.inference.engine.build import ensure_built
from stepturn.inference.engine.toolchain import choose_toolchain
from stepturn.inference.starts import spread_start
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

TARGETS = {"textbook Stan": 200, "JAX": 10}
MEASURE = "one gradient"
DRAWS, TURNS = 100, 3  # enough for two digits


def gradient_seconds(
    program: CmdStanModel, data: Path, start: dict | str, draws: int, step_size: float = 1e-4
) -> float:
    """Return the sampling time for each leapfrog step, so with the sampler's own work.

    Steps are so short that each draw takes all 15 that it may, in any program.
    """
    fit = program.sample(
        str(data),
        chains=1,
        inits=start,
        seed=1,
        metric="dense_e",
        step_size=step_size,
        iter_warmup=1,
        iter_sampling=draws,
        max_treedepth=4,
        show_progress=False,
    )
    return fit.time[0]["sampling"] / fit.method_variables()["n_leapfrog__"].sum()


def timer(
    kernel: CmdStanModel, model: Model, series: Series, file: Path, general: bool = False
) -> Callable[[], float]:
    """Write a model's data, and return a function that times its gradient at a start."""
    layout = Layout(model)
    file.write_text(to_json(stan_data(layout, series, general)))
    start = layout.theta(spread_start(model, series, np.random.default_rng(1)))
    return partial(gradient_seconds, kernel, file, {"theta": start}, DRAWS, 1e-5)


def _asked(worker: Worker, request: str, limit: float) -> float:
    return worker.ask(request, limit)["seconds"]


def compare_gradients(
    table: Ratios,
    task: Task,
    centre: Parameters,
    kernel: CmdStanModel,
    textbook: CmdStanModel | None,
    peers: dict[str, Peer],
    repeats: int,
    limit: float,
) -> dict[str, float]:
    """Add a row for each peer, and return the median seconds of each contestant."""
    layout, data = Layout(task.model), task.folder / "kernel.json"
    data.write_text(to_json(stan_data(layout, task.series)))
    start = {"theta": layout.theta(centre)}
    timers: dict[str, Callable[[], float]] = {
        "stepturn": partial(gradient_seconds, kernel, data, start, 400)
    }
    if textbook:
        files = task.folder / "data.json", str(task.folder / "start.json")
        timers["textbook Stan"] = partial(gradient_seconds, textbook, *files, 2)
    with on_cores(1), contextlib.ExitStack() as stack:
        for name, peer in peers.items():
            try:
                worker = stack.enter_context(working(peer.command, task.folder))
                timers[name] = partial(_asked, worker, "gradient", limit)
                if name == "JAX":
                    timers["JAX, by autodiff alone"] = partial(_asked, worker, "autodiff", limit)
            except Failed as error:
                table.failed(MEASURE, name, error)
        times: dict[str, list[float]] = {name: [] for name in timers}
        for _ in range(repeats):
            for name in list(times):
                try:
                    times[name].append(1e3 * timers[name]())
                except (Failed, TimeoutError) as error:
                    table.failed(MEASURE, name, error)
                    del times[name]
    medians = {name: statistics.median(each) for name, each in times.items()}
    shown = {name: spread(each, medians[name], " ms") for name, each in times.items()}
    if len(times) == 1:
        row(MEASURE, "no peer", "", shown["stepturn"], "", "", "")
    for name in list(times)[1:]:
        ratios = [a / b for a, b in zip(times[name], times["stepturn"], strict=True)]
        ratio, target = statistics.median(ratios), TARGETS.get(name)
        table.add(MEASURE, name, shown[name], shown["stepturn"], ratio, target, repeats=ratios)
    return {name: median / 1e3 for name, median in medians.items()}


def main() -> None:
    """Time both likelihoods with one Γ for all rows, and with one for each."""
    kernel = CmdStanModel(exe_file=ensure_built(choose_toolchain()))
    header("states", "transitions", "fused, ms", "general, ms", "ratio")
    with on_cores(1), tempfile.TemporaryDirectory(prefix="stepturn-bench-") as folder:
        for states, formula in itertools.product((2, 3), ("1", MODEL["transitions"])):
            table = simulated_features(separated(states), seed=1)
            case = default_model(table, MODEL | {"transitions": formula}, states)
            timers = [timer(kernel, *case, Path(folder, f"{g}.json"), g) for g in (False, True)]
            times = [[1e3 * seconds() for seconds in timers] for _ in range(TURNS)]
            fused, general = np.median(times, axis=0)
            row(states, formula, f"{fused:.3f}", f"{general:.3f}", f"{general / fused:.0f}")


if __name__ == "__main__":
    main()

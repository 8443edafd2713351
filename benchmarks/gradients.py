"""One gradient on one core. The contestants take turns, so that all meet the same noise."""

import contextlib
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path

from cmdstanpy import CmdStanModel
from installed import Peer
from own_fit import Task
from ratios import Ratios, row, spread
from workers import Failed, Worker, on_cores, working

from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout
from stepturn.model.parameters import Parameters

TARGETS = {"textbook Stan": 200, "JAX": 10}
MEASURE = "one gradient"


def gradient_seconds(
    program: CmdStanModel, data: Path, start: dict | str, draws: int, step_size: float = 1e-4
) -> float:
    """Sampling time over leapfrog steps, so the sampler's own work counts against the gradient.
    Steps are so short that each draw takes all 15 that it may, in any program."""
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
    """The median seconds of each."""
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

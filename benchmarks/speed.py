"""stepturn beside its peers, in one run, on the same data and cores. Prints Markdown.

python benchmarks/speed.py [--states 2 3 5] [--peers textbook numpyro moveHMM hmmTMB portable]

Peers are no dependencies: one that is not installed is skipped, with a line on how to get it.
"""

import argparse
import os
import platform
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from cmdstanpy import CmdStanModel
from common_form import write_for_peers
from gradients import compare_gradients
from installed import Peer, find_numpyro, find_portable, find_r_package
from own_fit import Task, Timed, timed_fit
from point_estimates import compare_point_estimate
from ratios import Ratios, spread
from samplers import Plan, compare_numpyro, compare_portable, compare_textbook
from workers import HERE, on_cores, usable_cores
from workload import MODEL, default_model, separated, simulated_features

from stepturn.config.study import Sampler
from stepturn.inference.engine.build import Program, ensure_built
from stepturn.inference.engine.toolchain import choose_toolchain
from stepturn.inference.fit import fit_model
from stepturn.model.parameters import Parameters

TEXTBOOK = Program(HERE / "textbook.stan", "plain")
PEERS = ["textbook", "numpyro", "moveHMM", "hmmTMB", "portable"]
MEASURES = ["gradient", "ess", "seconds"]
ENOUGH_SECONDS = 10  # of stepturn's fits, after which no more are begun


@dataclass(frozen=True)
class Contestants:
    kernel: CmdStanModel
    textbook: CmdStanModel | None
    peers: dict[str, Peer]


def options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )

    def add(flag: str, default: object, meaning: str, **more) -> None:
        parser.add_argument(flag, default=default, help=f"{meaning} [%(default)s]", **more)

    counts = {"type": int, "choices": range(2, 9), "metavar": "N"}
    add("--states", [2, 3, 5], "state counts", nargs="+", **counts)
    add("--peers", PEERS, "whom to compare with", nargs="*", choices=PEERS)
    add("--measures", MEASURES, "what to compare", nargs="+", choices=MEASURES)
    add("--slow-states", [2], "those that textbook and portable also fit", nargs="*", **counts)
    add("--cores", min(usable_cores(), 4), "for every fit", type=int)
    add("--repeats", 5, "turns of each gradient, and the most fits by stepturn", type=int)
    add("--draws", 1000, "in each of stepturn's chains", type=int)
    add("--numpyro-draws", 1000, "in each chain; fewer make its warm-up weigh more", type=int)
    add("--textbook-draws", 500, "likewise", type=int)
    add("--peers-adapt", False, "NumPyro and textbook learn their metrics", action="store_true")
    add("--own-limit", 600, "seconds for each of stepturn's compiled fits", type=float)
    add("--limit", 300, "seconds for each peer's sampling", type=float)
    add("--r-limit", 120, "seconds for each fit in R, or stepturn's time if longer", type=float)
    add("--tracks", 15, "of 400 rows each; the targets are for 15", type=int)
    add("--jax-python", os.environ.get("JAX_PYTHON", sys.executable), "one that has NumPyro")
    add("--jax-path", os.environ.get("JAX_PATH"), "or a folder of packages that has it")
    given = parser.parse_args()
    if not 1 <= given.cores <= usable_cores():
        parser.error(f"--cores must be from 1 to {usable_cores()}")
    if min(given.repeats, given.tracks, given.own_limit, given.limit, given.r_limit) <= 0:
        parser.error("--repeats, --tracks and the limits must be above 0")
    if min(given.draws, given.numpyro_draws, given.textbook_draws) < 10:
        parser.error("a chain needs at least 10 draws")
    return given


def gather(given: argparse.Namespace) -> Contestants:
    toolchain = choose_toolchain()

    def built(*program: Program) -> CmdStanModel:
        path = ensure_built(toolchain, *program, say=lambda text: print(text, file=sys.stderr))
        return CmdStanModel(exe_file=path)

    print(
        f"- Cores: {given.cores}, on {platform.system()} {platform.machine()}. "
        f"Python {platform.python_version()}, Stan {toolchain.stan_version}."
    )
    finders = {
        "numpyro": lambda: find_numpyro(given.jax_python, given.jax_path),
        "moveHMM": lambda: find_r_package("moveHMM"),
        "hmmTMB": lambda: find_r_package("hmmTMB"),
        "portable": find_portable,
    }
    peers = {name: find() for name, find in finders.items() if name in given.peers}
    for name, peer in peers.items():
        print(f"- {peer.version}." if peer.version else f"- Skipped {name}. {peer.remedy}")
    print(
        "- A ratio above 1 favours stepturn. Repeated figures are medians, with their ranges. "
        "The targets are set for 2 states.",
        flush=True,
    )
    return Contestants(
        built(),
        built(TEXTBOOK) if "textbook" in given.peers else None,
        {name: peer for name, peer in peers.items() if peer.version},
    )


def middle_fit(task: Task, repeats: int, limit: float) -> Timed | None:
    """Of a few with different seeds, or the slower of the two in the middle."""
    fits: list[Timed] = []
    while len(fits) < repeats and sum(fit.seconds for fit in fits) < ENOUGH_SECONDS:
        try:
            fits.append(timed_fit(task, len(fits) + 1, limit))
        except TimeoutError as error:
            print(f"stepturn's fit was {error}, so it meets no target for a whole fit.")
            return None
    ours = sorted(fits, key=lambda fit: fit.seconds)[len(fits) // 2]
    diagnostics = ours.fit.diagnostics
    print(
        f"stepturn's fit took {spread([fit.seconds for fit in fits], ours.seconds, ' s')}, with "
        f"{diagnostics['mean_leapfrog_steps']:.1f} leapfrog steps a draw. "
        f"Attempts: {diagnostics['attempts']}.",
        "Flagged." if diagnostics["flagged"] else "Converged.",
        *diagnostics["problems"],
    )
    return ours


def near_the_mode(task: Task) -> Parameters:
    quick = Sampler(quick=True)
    return fit_model(task.model, task.series, quick, 1, task.cores, lambda _: None).draws.mean()


def compare(given: argparse.Namespace, among: Contestants, states: int, folder: Path) -> int:
    """The number of comparisons that failed to run."""
    features = simulated_features(separated(states) | {"animals": given.tracks}, seed=1)
    model, series = default_model(features, MODEL, states)
    task = Task(model, series, Sampler(draws=given.draws), given.cores, folder)
    print(f"\n## {states} states, {series.rows:,} rows\n", flush=True)
    only_gradient = set(given.measures) == {"gradient"}
    ours = None if only_gradient else middle_fit(task, given.repeats, given.own_limit)
    centre = ours.fit.draws.mean() if ours else near_the_mode(task)
    write_for_peers(folder, model, series, centre)
    table, peers, gradients, textbook_fit = Ratios(), among.peers, {}, None

    if "gradient" in given.measures:
        names = {"numpyro": "JAX", "hmmTMB": "hmmTMB"}
        timed = {shown: peers[name] for name, shown in names.items() if name in peers}
        gradients = compare_gradients(
            table, task, centre, among.kernel, among.textbook, timed, given.repeats, given.limit
        )
    if ours is None:
        return table.failures
    if "ess" in given.measures and "numpyro" in peers:
        plan = Plan(given.numpyro_draws, given.peers_adapt, given.limit)
        compare_numpyro(table, task, ours, peers["numpyro"], plan)
    for name in ("moveHMM", "hmmTMB"):
        if "seconds" in given.measures and name in peers:
            compare_point_estimate(table, task, ours, name, peers[name], given.r_limit)
    if states in given.slow_states:
        if "ess" in given.measures and among.textbook:
            plan = Plan(given.textbook_draws, given.peers_adapt, given.limit)
            textbook_fit = compare_textbook(table, task, ours, among.textbook, plan)
        if "portable" in peers:
            gradient = gradients.get("textbook Stan")
            compare_portable(table, task, ours, gradient, textbook_fit, given.limit)
    return table.failures


def main() -> None:
    given, began, failures = options(), time.monotonic(), 0
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that workers are stopped too
    with on_cores(given.cores):
        among = gather(given)
        for states in given.states:
            with tempfile.TemporaryDirectory(prefix="stepturn-bench-") as folder:
                failures += compare(given, among, states, Path(folder))
    print(f"\nAll this took {time.monotonic() - began:.0f} s.")
    if failures:
        sys.exit(f"Comparisons that failed to run: {failures}.")


if __name__ == "__main__":
    main()

"""Run the compiled program on one set of data."""

import contextlib
import json
import logging
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from cmdstanpy import CmdStanModel

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.errors import EngineError
from stepturn.inference.engine.progress import Progress

# Its remarks are about files and methods that the user never sees.
logging.getLogger("cmdstanpy").disabled = True

DIGITS = 17  # all of a double's
CHAIN_THREADS = "STEPTURN_CHAIN_THREADS"  # read by stan/kernel/blocks.hpp
SEARCH: dict[str, Any] = {"history_size": 30, "tol_rel_grad": 1e4, "iter": 1000}  # of L-BFGS
_STATISTICS = {
    "lp": "lp__",
    "acceptance_rate": "accept_stat__",
    "step_size": "stepsize__",
    "tree_depth": "treedepth__",
    "n_steps": "n_leapfrog__",
    "diverging": "divergent__",
    "energy": "energy__",
}


@dataclass(frozen=True)
class Mode:
    """Where the optimiser ended."""

    theta: Floats
    value: Floats
    log_density: float


@dataclass(frozen=True)
class Draws:
    """The sampler's output."""

    value: Floats  # (chains, draws, places)
    theta: Floats
    statistics: dict[str, np.ndarray]  # each (chains, draws), under ArviZ's names

    def thinned(self, every: int) -> "Draws":
        """Keep one draw in `every`. It counts as divergent if any that it stands for was."""
        kept = {name: values[:, every - 1 :: every] for name, values in self.statistics.items()}
        blocks = self.statistics["diverging"].reshape(len(self.value), -1, every)
        kept["diverging"] = blocks.max(axis=-1)
        return Draws(self.value[:, every - 1 :: every], self.theta[:, every - 1 :: every], kept)


def draws_from(table: Floats, names: list[str]) -> Draws:
    """Read Stan's output, (chains, draws, columns)."""
    columns = _STATISTICS | {"log_prior": "log_prior", "log_jacobian": "log_jacobian"}
    statistics = {name: table[..., names.index(column)] for name, column in columns.items()}
    for name, kind in (("diverging", bool), ("tree_depth", int), ("n_steps", int)):
        statistics[name] = statistics[name].astype(kind)
    value, theta = (table[..., [n.startswith(v) for n in names]] for v in ("value[", "theta["))
    return Draws(value, theta, statistics)


@contextlib.contextmanager
def _threads_in_each_chain(count: int) -> Iterator[None]:
    """Set it in this process's environment, since cmdstanpy takes no other."""
    os.environ[CHAIN_THREADS] = str(count)
    try:
        yield
    finally:
        os.environ.pop(CHAIN_THREADS, None)


class Posterior(Protocol):
    """The program with its data, on any engine."""

    takes_threads: bool  # whether threads other than its maker may call it
    text: str  # its data, as JSON

    def with_data(self, data: str) -> "Posterior":
        """Return the same program with other data."""

    def log_density(self, theta: Floats) -> tuple[float, Floats]:
        """Return the log posterior density of theta, and its gradient."""

    def optimise(self, start: Floats) -> Mode | None:
        """Return where L-BFGS ends, or None if it could not begin."""

    def hessian(self, theta: Floats) -> Floats | None:
        """Return that of the log density, or None at an edge of the support."""

    def sample(
        self,
        starts: Sequence[Floats],
        covariance: Floats,
        settings: Sampler,
        *,
        seed: int,
        threads: int,
        say: Callable[[str], None],
    ) -> Draws:
        """Run NUTS with this inverse metric, or its diagonal. Warm-up tunes the step size."""


class Stan:
    """A compiled `Posterior`. Each call gets a folder, as cmdstanpy names files by the second."""

    takes_threads = True

    def __init__(self, executable: Path, data: str, scratch: Path) -> None:
        self.model = CmdStanModel(exe_file=executable)
        self.scratch, self.text = scratch, data
        self.data = scratch / "data.json"
        self.data.write_text(data)

    def with_data(self, data: str) -> "Stan":
        """Return the same program with other data."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        return Stan(Path(str(self.model.exe_file)), data, folder)

    @contextlib.contextmanager
    def _folder(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            yield Path(folder)

    def log_density(self, theta: Floats) -> tuple[float, Floats]:
        """Return the log posterior density of theta, and its gradient."""
        row = self.model.log_prob({"theta": theta}, str(self.data), sig_figs=DIGITS).to_numpy()[0]
        return float(row[0]), row[1:]

    def optimise(self, start: Floats) -> Mode | None:
        """Return where L-BFGS ends, or None if it could not begin."""
        with self._folder() as folder:
            try:
                result = self.model.optimize(
                    str(self.data),
                    inits={"theta": start},
                    jacobian=True,
                    seed=1,  # unused, as the start is given in full
                    algorithm="lbfgs",
                    **SEARCH,
                    require_converged=False,
                    output_dir=folder,
                    sig_figs=DIGITS,
                )
                mode = Mode(
                    np.atleast_1d(result.stan_variable("theta")),
                    np.atleast_1d(result.stan_variable("value")),
                    float(result.optimized_params_dict["lp__"]),
                )
            except (RuntimeError, ValueError, KeyError, IndexError):
                return None
        return mode if np.isfinite([mode.log_density, *mode.value]).all() else None

    def hessian(self, theta: Floats) -> Floats | None:
        """Take it from the Laplace method's diagnostics, which cmdstanpy cannot ask for."""
        with self._folder() as folder:
            mode, saved = folder / "mode.json", folder / "hessian.json"
            mode.write_text(json.dumps({"theta": theta.tolist()}))
            command = [str(self.model.exe_file), "method=laplace", f"mode={mode}", "jacobian=1"]
            command += ["draws=1", "data", f"file={self.data}", "output", f"sig_figs={DIGITS}"]
            command += [f"file={folder / 'draw.csv'}", f"diagnostic_file={saved}"]
            # It fails after saving the Hessian if that is not negative definite.
            subprocess.run(command, capture_output=True, check=False)
            try:
                hessian = np.array(json.loads(saved.read_text())["Hessian"], float)
            except (OSError, ValueError, KeyError):
                return None
        return hessian if np.isfinite(hessian).all() else None

    def sample(
        self,
        starts: Sequence[Floats],
        covariance: Floats,
        settings: Sampler,
        *,
        seed: int,
        threads: int,
        say: Callable[[str], None],
    ) -> Draws:
        """Run each chain in a process of its own."""
        iterations = settings.warmup + settings.draws
        progress = Progress(len(starts) * iterations, say)
        inits: list[Mapping[str, Any]] = [{"theta": start} for start in starts]
        with (
            self._folder() as folder,
            contextlib.redirect_stdout(progress),
            _threads_in_each_chain(max(threads // len(starts), 1)),
        ):
            try:
                fit = self.model.sample(
                    str(self.data),
                    chains=len(starts),
                    parallel_chains=min(threads, len(starts)),
                    force_one_process_per_chain=True,
                    seed=seed,
                    inits=inits,
                    metric="dense_e" if covariance.ndim == 2 else "diag_e",
                    inv_metric=(covariance + covariance.T) / 2,
                    iter_warmup=settings.warmup,
                    iter_sampling=settings.draws,
                    adapt_delta=settings.adapt_delta,
                    max_treedepth=settings.max_treedepth,
                    adapt_init_phase=0,
                    adapt_metric_window=0,  # never ends, so the metric stays
                    adapt_step_size=0,
                    output_dir=folder,
                    sig_figs=12,
                    refresh=max(1, iterations // 100),
                    show_console=True,
                )
            except RuntimeError as error:
                cause = str(error).split("Command and output files")[0].strip()
                raise EngineError(f"Stan stopped before it had finished. {cause[:600]}") from error
            table = fit.draws().transpose(1, 0, 2)
        return draws_from(table, list(fit.column_names))

"""Run the program on one set of data in stanli, an interpreter that needs no compiler."""

import contextlib
import ctypes
import os
import re
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.errors import EngineError
from stepturn.inference.engine.progress import Progress
from stepturn.inference.engine.stan import SEARCH, Draws, Mode, draws_from
from stepturn.model.for_stan.names import with_numbers
from stepturn.own_files import STAN

# stanli has no setting for Stan's adaptation windows. A warm-up no longer than this has no room
# for them, and tunes the step size alone.
LONGEST_WITHOUT_METRIC = 149


@cache
def _loader() -> threading.Thread:
    return threading.main_thread() if "stanli" in sys.modules else threading.current_thread()


def _stanli() -> Any:
    """Import stanli. Only the thread that loads it gets an autodiff tape, and any other crashes."""
    if threading.current_thread() is not _loader():
        raise EngineError(
            f"The portable engine can only be used from the thread that loaded it, "
            f"{_loader().name}. Use processes to fit several models at once."
        )
    # This pass gains nothing here, and takes 20 s to load a model of five states.
    os.environ.setdefault("STANLI_NO_ISLAND", "1")
    # It would not optimise a program as long as this, and then keeps too few vectors whole.
    os.environ.setdefault("STANLI_NO_O1_FALLBACK", "1")
    import stanli

    return stanli


def _source(name: str, likelihood: str) -> str:
    """Return a file of stan/ together with all that it includes."""
    file = STAN / (f"{likelihood}/{name}" if name == "likelihood.stan" else name)
    text = file.read_text(encoding="utf-8")
    return re.sub(r"#include (\S+)", lambda line: _source(line[1], likelihood), text)


@cache
def program(likelihood: str = "portable") -> str:
    """Translate hmm.stan for stanli, which resolves a branch on numbers but not on their names."""
    return _stanli().stan_to_mir(with_numbers(_source("hmm.stan", likelihood)))


def _pointer(array: Floats) -> Any:
    return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))


class PortableStan:
    """Run the program as `Stan` does, which documents the methods."""

    takes_threads = False  # but the chains run in parallel, in threads that stanli makes

    def __init__(self, data: str) -> None:
        self.text, stanli = data, _stanli()
        try:
            self._loaded = stanli.Model(mir=program(), data=data)
        except RuntimeError as error:
            raise EngineError(
                f"The portable engine cannot run this model ({str(error)[:300]}). Use a "
                "compiled engine: `stepturn doctor` says what that needs."
            ) from None
        self._names: list[str] = self._loaded._column_names()[0]
        self._is_value = [name.startswith("value[") for name in self._names]

    def with_data(self, data: str) -> "PortableStan":
        """Return the same program with other data."""
        return PortableStan(data)

    @property
    def _model(self) -> Any:
        _stanli()  # for its check of the thread
        return self._loaded

    def log_density(self, theta: Floats) -> tuple[float, Floats]:
        """Return the log posterior density of theta, and its gradient."""
        return self._model.log_prob_grad(theta)

    def log_likelihood(self, theta: Floats) -> tuple[float, Floats]:
        """Return the log likelihood of the standardised data, and `value` at that point."""
        theta, row = np.ascontiguousarray(theta, float), np.empty(len(self._names))
        total = self.log_density(theta)[0]
        if _stanli()._lib.stanli_wa_row(self._model._m, _pointer(theta), _pointer(row)):
            raise RuntimeError("the parameters cannot be evaluated at this point")
        rest = sum(row[self._names.index(name)] for name in ("log_prior", "log_jacobian"))
        return total - float(rest), row[self._is_value]

    def optimise(self, start: Floats) -> Mode | None:
        """Run L-BFGS through stanli's C interface.

        Its `optimize` takes no tolerance, and discards the point when a line search fails, as one
        does at the edge of the support.
        """
        stanli, model, start = _stanli(), self._model, np.ascontiguousarray(start, float)
        options = stanli._OptimizeOpts()
        stanli._lib.stanli_optimize_opts_init(ctypes.byref(options))
        for name, setting in (SEARCH | {"jacobian": 1, "init": _pointer(start)}).items():
            setattr(options, name, setting)
        theta, row = np.full(len(start), np.nan), np.full(len(self._names), np.nan)
        outputs = _pointer(theta), _pointer(row), ctypes.byref(ctypes.c_double())
        message = ctypes.create_string_buffer(1024)
        try:
            if not np.isfinite(np.append(*model.log_prob_grad(start))).all():
                return None
            stanli._lib.stanli_optimize(
                model._m, ctypes.byref(options), *outputs, message, len(message)
            )
            mode = Mode(theta, row[self._is_value], model.log_prob_grad(theta)[0])
        except RuntimeError:
            return None
        return mode if np.isfinite([mode.log_density, *mode.value]).all() else None

    def hessian(self, theta: Floats) -> Floats | None:
        """Return the Hessian, by central differences of gradients."""
        steps = np.cbrt(np.finfo(float).eps) * np.maximum(1, np.abs(theta))
        try:
            rises = [
                self.log_density(theta + step)[1] - self.log_density(theta - step)[1]
                for step in np.diag(steps)
            ]
        except RuntimeError:
            return None
        hessian = np.array(rises) / (2 * steps[:, None])
        return (hessian + hessian.T) / 2 if np.isfinite(hessian).all() else None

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
        """Run NUTS, with the warm-up in pieces too short to change the metric."""
        longest = LONGEST_WITHOUT_METRIC
        last = min(settings.warmup, longest)
        earlier = range(settings.warmup - last, 0, -longest)
        # An early piece ends with one draw, at which the next begins.
        pieces = [(min(left, longest) - 1, 1) for left in earlier]
        pieces.append((last, settings.draws))
        iterations = settings.warmup + settings.draws
        progress = Progress(len(starts) * iterations, say)
        seeds = np.random.SeedSequence(seed).generate_state(len(pieces))
        inits = np.array(starts)
        with contextlib.redirect_stdout(progress):
            for (warmup, samples), piece_seed in zip(pieces, seeds, strict=True):
                try:
                    fit = self._model.sample(
                        chains=len(starts),
                        parallel_chains=min(threads, len(starts)),
                        seed=int(piece_seed),
                        inits=inits,
                        metric="dense_e" if covariance.ndim == 2 else "diag_e",
                        inv_metric=(covariance + covariance.T) / 2,
                        warmup=warmup,
                        samples=samples,
                        delta=settings.adapt_delta,
                        max_depth=settings.max_treedepth,
                        refresh=max(1, iterations // 100),
                    )
                except RuntimeError as error:
                    cause = str(error)[:600]
                    raise EngineError(f"Stan stopped before it had finished. {cause}") from error
                inits = fit.draws("theta")[:, -1]
                progress.carry_over()
        table = np.concatenate([fit.sampler_stats, fit.draws()], axis=-1)
        draws = draws_from(table, [*_stanli().SAMPLER_COLUMNS, *fit.names])
        if not np.isfinite(draws.value).all():
            raise EngineError("The portable engine gave draws that are not numbers.")
        return draws

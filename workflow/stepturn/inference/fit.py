"""Fit a model, judge the draws, and go on or try again if they fall short."""

import math
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from stepturn.config.study import Sampler
from stepturn.inference.convergence import (
    OF_A_FIT,
    Convergence,
    Standards,
    assess,
    assess_approximation,
)
from stepturn.inference.data_artefacts import artefacts
from stepturn.inference.degenerate_states import order_remarks, spare_state, state_problems
from stepturn.inference.engine.choice import ready_engine
from stepturn.inference.engine.stan import Draws
from stepturn.inference.open_stan import open_stan
from stepturn.inference.rival_optima import describe_optima, rival_problems, visited_remarks
from stepturn.inference.sampling import (
    SHORT_DEPTH,
    Chains,
    Lead,
    approximate,
    launch,
    settings_for,
)
from stepturn.inference.starts import Optimum, find_optima
from stepturn.model.for_stan.slots import Layout
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.parameter_table import summarise

# Chains go on at most so often for slow mixing, and as often for divergences, until their ESS
# should be this many times enough.
MOST_STRETCHES, AMPLE = 2, 3
WITHIN_REACH = 7  # in log mass, of a second optimum that long chains may visit
MOST_NUMBERS = 60_000_000
_CUT_SHORT = (
    "A spare state makes sampling very slow, and more of it would not mend the fit. So the sampler "
    "took short trajectories, and these estimates are rough. To sample it in full, set "
    "`sampler: {max_treedepth: 11}`."
)


@dataclass(frozen=True)
class Fit:
    draws: Parameters  # on the axes (chain, draw)
    statistics: dict[str, np.ndarray]
    summary: pd.DataFrame
    diagnostics: dict[str, Any]
    optima: Sequence[Optimum] = ()
    degenerate: list[str] = field(default_factory=list)  # those of its problems
    rivals: list[str] = field(default_factory=list)
    lead: Lead | None = None  # if its chains converged


@dataclass(frozen=True)
class _Try:
    sampler: dict[str, Any]
    draws: Parameters
    statistics: dict[str, np.ndarray]
    summary: pd.DataFrame
    convergence: Convergence
    degenerate: list[str]


def careful(sampler: Sampler) -> Sampler:
    """Longer warm-up and smaller steps."""
    delta = max(sampler.adapt_delta, 0.95 if sampler.adapt_delta < 0.95 else 0.99)
    return sampler.model_copy(update={"warmup": 2 * sampler.warmup, "adapt_delta": delta})


class _Sampling:
    """The chains of one optimum, judged after each stretch of them."""

    def __init__(self, run: Chains, series: Series, asked: Sampler, standards: Standards) -> None:
        self.run, self.series, self.asked, self.standards = run, series, asked, standards
        self.start = run.start

    def begin(self, settings: Sampler, may_shorten: bool, leads: Sequence[Lead]) -> _Try:
        usual = settings.max_treedepth == Sampler().max_treedepth and self.standards.gives_up
        may_be_spare = usual and self.start.layout.model.states > 1
        is_hopeless = self._has_spare_state if may_be_spare else None
        found = self.run.draw(settings, may_shorten, leads, is_hopeless)
        self.chains, self.warmup, self.cut_short = found.draws, found.warmup, found.cut_short
        self.static = found.static
        short = {"max_treedepth": SHORT_DEPTH} if found.cut_short else {}
        self.settings, self.thin = settings.model_copy(update=short), 1
        return self._judged()

    def _has_spare_state(self, draws: Draws) -> bool:
        layout = self.start.layout
        return bool(spare_state(layout.model, self.series, layout.parameters(draws.value)))

    def lead(self) -> Lead:
        return Lead(self.start.optimum, self.chains.thinned(self.thin).theta)

    def _judged(self) -> _Try:
        model, kept = self.start.layout.model, self.chains.thinned(self.thin)
        draws = self.start.layout.parameters(kept.value)
        summary = summarise(model, draws)
        return _Try(
            self.settings.model_dump() | {"thin": self.thin, "warmup": self.warmup},
            draws,
            kept.statistics,
            summary,
            assess(summary, kept.statistics, self.asked, self.standards),
            state_problems(model, self.series, draws),
        )

    def thinning_for(self, found: Convergence) -> int | None:
        """How many iterations each draw must stand for, or None if too many would."""
        least = max(min(found.min_ess_bulk or 0, found.min_ess_tail or 0), 1) / self.thin
        most = min(self.standards.most_thinning, MOST_NUMBERS * self.thin // self.chains.value.size)
        if least * most < 1.2 * self.standards.min_ess:
            return None
        slow = (found.max_r_hat or 1) > self.standards.max_r_hat or not found.divergences
        wanted = math.ceil(AMPLE * self.standards.min_ess / least)
        return min(max(wanted, (1 + slow) * self.thin), most)

    def carry_on(self, thin: int, diverged: bool, two_peaks: bool) -> _Try:
        """Draws that diverged only show the shape for new ones, which take smaller steps. So do
        chains that may pass to a second peak, as a step that was tuned on one can diverge on the
        other."""
        wary = diverged or (two_peaks and self.settings == self.asked)
        self.settings = careful(self.settings) if wary else self.settings
        more = self.asked.draws * (thin if diverged else thin - self.thin)
        longer = self.settings.model_copy(update={"draws": more})
        later = self.run.go_on(self.chains.theta, longer)
        self.static = False
        self.chains, self.thin = later if diverged else self.chains.followed_by(later), thin
        return self._judged()


def _approximated(
    layout: Layout, series: Series, optimum: Optimum, settings: Sampler, rng: np.random.Generator
) -> _Try:
    draws = layout.parameters(approximate(layout, optimum, settings, rng))
    return _Try(
        settings.model_dump() | {"thin": 1, "warmup": 0},
        draws,
        {},
        summarise(layout.model, draws, mixing=False).assign(approximate=True),
        assess_approximation(optimum.proper),
        state_problems(layout.model, series, draws),
    )


def fit_model(
    model: Model,
    series: Series,
    sampler: Sampler,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = print,
    tries: Literal[1, 2] = 2,
    standards: Standards = OF_A_FIT,
    near: Sequence[Optimum] = (),
    leads: Sequence[Lead] = (),
) -> Fit:
    """`near` are the optima of much the same data, which spare most of the search. `leads` are
    chains of such data, which spare most of the warm-up."""
    engine = ready_engine(say)
    began, rng = time.monotonic(), np.random.default_rng(seed)
    layout = Layout(model, hold_sds=True)
    sampler = settings_for(layout, sampler)
    with tempfile.TemporaryDirectory(prefix="stepturn-") as scratch:
        stan = open_stan(engine, layout, series, Path(scratch))
        say("finding starting values")
        optima = find_optima(stan, layout, series, rng, threads, near, 0.25 if near else 1)

        def begin(settings: Sampler, first: bool) -> tuple[_Sampling | None, _Try]:
            if settings.quick:
                return None, _approximated(layout, series, optima[0], settings, rng)
            chains = Chains(launch(stan, layout, series, optima[0]), threads, rng, say)
            own = _Sampling(chains, series, sampler, standards)
            return own, own.begin(settings, first, leads)

        sampling, found = begin(sampler, first=True)
        diverged, attempts = [found.convergence.divergences], 1
        rivals = rival_problems(model, describe_optima(model, optima, found.draws))
        mendable = tries > 1 and not artefacts(model, series)
        stuck = bool(sampling and not found.convergence.converged)
        stuck = stuck and sampling is not None and not sampling.thinning_for(found.convergence)
        if mendable and (found.degenerate or rivals or stuck):
            say("the fit has a problem; trying once more, with more care")
            first, attempts = optima[0], 2
            optima = find_optima(stan, layout, series, rng, threads, optima, 1 if near else 2)
            # More draws do not mend a degenerate state, and such a fit is the slowest.
            if optima[0].log_mass > first.log_mass + 1 or (stuck and not found.degenerate):
                sampling, found = begin(careful(sampler), first=False)
                diverged.append(found.convergence.divergences)
        two_peaks = any(own.log_mass > optima[0].log_mass - WITHIN_REACH for own in optima[1:])
        stretches = Counter[bool]()
        while mendable and sampling and not (found.convergence.converged or found.degenerate):
            thin, divergent = sampling.thinning_for(found.convergence), bool(diverged[-1])
            stretches[divergent] += 1
            no_longer = thin == sampling.thin and not divergent
            if not thin or no_longer or stretches[divergent] > MOST_STRETCHES:
                break
            say("going on with smaller steps" if divergent else f"drawing {thin} times as long")
            found, attempts = sampling.carry_on(thin, divergent, two_peaks), 2
            diverged.append(found.convergence.divergences)
    described = describe_optima(model, optima, found.draws)
    convergence = found.convergence
    rivals = rival_problems(model, described)
    faults = found.degenerate + rivals
    remarks = visited_remarks(model, described) + order_remarks(model, found.draws)
    remarks += [_CUT_SHORT] if sampling and sampling.cut_short else []
    diagnostics = asdict(convergence) | {
        "flagged": bool(faults) or not convergence.converged,
        "problems": faults + convergence.problems + remarks,
        "seconds": time.monotonic() - began,
        "engine": engine.toolchain.engine,
        "stan_version": engine.toolchain.stan_version,
        "seed": seed,
        "attempts": attempts,
        "divergences_by_try": diverged,
        "sampler": found.sampler,
        "approximate": sampler.quick,
        "static_hmc": bool(sampling and sampling.static),
        "mean_leapfrog_steps": float(np.mean(found.statistics.get("n_steps", 0))),
        "optima": described,
    }
    results = found.draws, found.statistics, found.summary, diagnostics
    lead = sampling.lead() if sampling and convergence.converged else None
    return Fit(*results, optima, found.degenerate, rivals, lead)

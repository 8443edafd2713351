"""The sentences of the methods on sampling, convergence and decoding."""

from stepturn.inference.convergence import WORST_R_HAT
from stepturn.model.words import counted
from stepturn.report.page.results import DatasetResults, FitResults
from stepturn.report.words.numbers import count, r_hat
from stepturn.report.words.records import Record


def _sampler(fit: FitResults) -> str:
    sampler = fit.diagnostics["sampler"]
    thinned = f", keeping one iteration in {sampler['thin']}" if sampler["thin"] > 1 else ""
    return (
        f"We sampled with the No-U-Turn sampler (Hoffman and Gelman 2014) in Stan "
        f"{fit.diagnostics['stan_version']} (Carpenter et al. 2017), through stepturn "
        f"{fit.record['stepturn_version']} and Snakemake (Mölder et al. 2021): "
        f"{counted(sampler['chains'], 'chain')} of {sampler['draws']:,} draws after "
        f"{sampler['warmup']:,} warm-up iterations{thinned}, with a maximum tree depth of "
        f"{sampler['max_treedepth']}."
    )


def _mixing(fit: FitResults) -> list[str]:
    diagnostics = fit.diagnostics
    within = diagnostics["paths"]["within"] if "paths" in diagnostics else diagnostics
    divergent = f", with {counted(diagnostics['divergences'], 'divergent transition')}"
    text = [
        f"{'Within paths, the' if 'paths' in diagnostics else 'The'} largest R-hat was "
        f"{r_hat(within['max_r_hat'])} and the smallest effective sample size "
        f"{count(min(within['min_ess_bulk'], within['min_ess_tail']))}"
        f" (Vehtari et al. 2021){divergent}."
    ]
    if earlier := sum(diagnostics["divergences_by_try"]) - diagnostics["divergences"]:
        text.append(f"Earlier runs with {counted(earlier, 'divergent transition')} were discarded.")
    return text


def _pooling(paths: Record) -> str:
    unlike = ""
    if len(warmups := set(paths["warmup"])) > 1:
        unlike = f"Their warm-ups took {min(warmups):,} to {max(warmups):,} iterations. "
    if paths["tried_again"]:
        unlike += f"{paths['tried_again']} had a second, longer try. "
    return (
        f"We did so for each of {paths['fitted']} paths, matched their states and pooled their "
        f"draws in equal shares, so intervals include the uncertainty of the positions "
        f"(McClintock 2017). {unlike}"
        f"{len(paths['other_states']) or 'None'} of the paths led to other states than the rest."
    )


def _path_chains(chains: Record | None) -> str:
    if not chains:
        return "The paths were too few to show whether the two chains that drew them agreed."
    verdict = "The chains differed beyond chance"
    if chains["agree"]:
        verdict = f"No R-hat was both over {WORST_R_HAT} and beyond chance"
    excused = " The step and turn of states under the error were left out of this."
    return (
        f"Between the two chains that drew the paths, R-hat reached {r_hat(chains['max_r_hat'])} "
        f"and the smallest effective sample size was {count(chains['min_ess'])}. {verdict} "
        "(t-tests of the paths' estimates, together at the 1% level)."
    ) + excused * bool(chains["excused"])


def _decoding(dataset: DatasetResults, fit: FitResults) -> str:
    if "paths" in fit.diagnostics:
        return (
            "Each step got its most probable state, from forward–backward probabilities averaged "
            "over paths and draws."
        )
    sampler = fit.diagnostics["sampler"]
    draws = min(dataset.config["checks"]["draws"], sampler["chains"] * sampler["draws"])
    return (
        "States were decoded by the Viterbi algorithm at the posterior mean, and their "
        f"probabilities by the forward–backward algorithm, averaged over {draws:,} draws."
    )


def computation(dataset: DatasetResults, fit: FitResults) -> list[str]:
    """Return the sentences on sampling, convergence and decoding."""
    paths = fit.diagnostics.get("paths")
    pooling = [_pooling(paths)] if paths else []
    if fit.diagnostics.get("approximate"):
        text = [
            "[These results are approximate, and not for publishing.] We drew from a Laplace "
            f"approximation at the mode, with stepturn {fit.record['stepturn_version']}.",
            *pooling,
        ]
    else:
        text = [_sampler(fit), *pooling, *_mixing(fit)]
    text += [_path_chains(paths["chains"])] if paths else []
    return text + [_decoding(dataset, fit)] * (fit.model.states > 1)

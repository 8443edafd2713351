"""A methods paragraph for one fit. Every statement comes from this run's results or config."""

from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.report.labels import (
    counted,
    family_name,
    lag_names,
    link_name,
    listed,
    numbering,
    stream_name,
)
from stepturn.report.numbers import count, r_hat, time_span
from stepturn.report.results import DatasetResults, FitResults
from stepturn.report.verdicts import verdicts

_INITIAL = {
    "stationary": "the stationary distribution of its first transition matrix",
    "uniform": "equal state probabilities",
    "estimated": "estimated state probabilities",
}


def _data(dataset: DatasetResults, fit: FitResults) -> list[str]:
    data = dataset.ingested
    kind = "fixes" if data["positions"] else "records"
    kind = kind if dataset.truth is None else f"simulated {kind}"
    spacing = "taken as equally spaced in time"
    if data["interval_seconds"]:
        spacing = f"at a time step of {time_span(data['interval_seconds'])}"
    text = [
        f"We analysed {data['fixes']:,} {kind} from {counted(data['animals'], 'animal')}, in "
        f"{counted(data['tracks'], 'unbroken track')}, {spacing}."
    ]
    if data["set_aside"]:
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in data["set_aside"].items())
        text.append(f"The other rows of the {data['rows']:,} were set aside ({reasons}).")
    if data.get("interpolated"):
        made_up = counted(data["interpolated"], "missing position")
        text.append(f"We interpolated {made_up} by equal steps, and gave them no turning angle.")
    moves = {"step", "angle"} & {stream.name for stream in fit.model.streams}
    if moves and data.get("steps_given"):
        text.append("Steps and turning angles were taken from the file.")
    elif moves and data["positions"]:
        where = "on the plane" if data["crs"] == "planar" else "along WGS84 geodesics"
        unit = f", with steps in {data['unit']}" if data["unit"] else ""
        text.append(f"Movement was measured {where}{unit}. Position error was not modelled.")
    return text


def _masses(stream: Stream) -> str:
    at = ["zero"] * stream.family.zero_mass + ["one"] * stream.family.one_mass
    return f" with a point mass at {' and at '.join(at)}" if at else ""


def _extensions(model: Model) -> list[str]:
    text = [
        f"Within each state, {link_name(own)} of {own.stream.name} depended on "
        f"{own.design.formula}."
        for own in model.predictors
    ]
    if model.lagged:
        text.append(f"Here {listed(lag_names(model))}.")
    if any(own.smooths for own in model.regressions):
        text.append("Terms s( ) were penalised splines, whose smoothness was estimated.")
    if model.ages > 1:
        text.append(
            "The chain was semi-Markov: the log odds of leaving a state changed linearly with the "
            f"log of the time spent in it, up to {model.ages} time steps."
        )
    if moves := [f"{start} to {end}" for start, end in model.forbidden]:
        text.append(f"No move could occur from state {listed(moves)}.")
    if model.known:
        text.append("States that had been observed were taken as certain.")
    if any(own.by_animal for own in model.regressions):
        return [*text, "Under (1 | animal), animals had normal effects with an estimated sd."]
    return [*text, "Tracks shared all parameters."]


def _model(fit: FitResults) -> list[str]:
    model, chain = fit.model, "semi-Markov" if fit.model.ages > 1 else "Markov"
    streams = [
        f"{stream_name(s)} as {family_name(s)}{_masses(s)}"
        for s in sorted(model.streams, key=lambda stream: stream.name != model.order_by)
    ]
    text = [
        f"We fitted a Bayesian hidden {chain} model with {counted(model.states, 'state')}, "
        f"modelling {listed(streams)}{', independent given the state' * (len(streams) > 1)}."
    ]
    if model.states > 1:
        moves = "were constant"
        if model.design.columns or model.design.by_animal:
            moves = f"depended on {model.design.formula} through a multinomial logit link"
        text.append(
            f"Transition probabilities {moves}, and each track began with "
            f"{_INITIAL[model.initial]}. States were numbered by {numbering(model)}."
        )
    if filled := [f"{name} ({rows:,})" for name, rows in model.filled.items()]:
        text.append(f"Missing values of {listed(filled)} took the animal's nearest value.")
    priors = [
        f"{name} ~ {each[0] if len(set(each)) == 1 else listed(each) + ' by state'}"
        for name, each in fit.record["priors_in_force"].items()
    ]
    listing = "The priors, in stepturn's terms and each cut to its parameter's range, were: "
    listing += f"{'; '.join(priors)}."
    return [*text, *_extensions(model), listing]


def _inference(fit: FitResults) -> str:
    found, sampler = fit.diagnostics, fit.diagnostics["sampler"]
    if found.get("approximate"):
        return (
            "[These results are approximate, and not for publishing.] We drew from a Laplace "
            f"approximation at the mode, with stepturn {fit.record['stepturn_version']}."
        )
    thinned = f", keeping one iteration in {sampler['thin']}" if sampler["thin"] > 1 else ""
    return (
        f"We sampled with the No-U-Turn sampler of Stan {found['stan_version']}, through stepturn "
        f"{fit.record['stepturn_version']}: {counted(sampler['chains'], 'chain')} of "
        f"{sampler['draws']:,} draws after {sampler['warmup']:,} warm-up iterations{thinned}. "
        f"The largest R-hat was {r_hat(found['max_r_hat'])} and the smallest effective sample size "
        f"{count(min(found['min_ess_bulk'], found['min_ess_tail']))}, with "
        f"{counted(found['divergences'], 'divergent transition')}. Intervals are central 90% "
        "posterior intervals."
    )


def _sampling(dataset: DatasetResults, fit: FitResults) -> list[str]:
    text, sampler = [_inference(fit)], fit.diagnostics["sampler"]
    if fit.model.states > 1:
        draws = min(dataset.config["checks"]["draws"], sampler["chains"] * sampler["draws"])
        text.append(
            "States were decoded by the Viterbi algorithm at the posterior mean, and their "
            f"probabilities by the forward–backward algorithm, averaged over {draws:,} draws."
        )
    return text


def _judging(dataset: DatasetResults, fit: FitResults) -> list[str]:
    table, text = dataset.comparison, []
    own = table[table["fit"] == fit.name].iloc[0]
    rivals = table[(table["group"] == own["group"]) & ~table["failed"]]
    if len(rivals) > 1:
        method = dataset.recommendation["method"]
        how = f"cross-validation by {method}"
        if method == "loo":
            how = "Pareto-smoothed importance-sampling leave-one-out cross-validation"
        counts = listed([str(states) for states in sorted(set(rivals["states"]))])
        text.append(
            f"We compared {len(rivals)} fits (number of states: {counts}) by {how}. stepturn's "
            "rule, which adds a state only if it clearly improves prediction and can be told from "
            f"the others, {'chose' if own['recommended'] else 'did not choose'} this one."
        )
    checks = verdicts(fit.checks, fit.model)
    failed: dict[str, list[str]] = {}
    for verdict in checks:
        if not verdict.passed:
            name = stream_name(fit.model.stream(verdict.stream))
            failed.setdefault(name, []).append(verdict.subject.removeprefix(f"{name}: "))
    which = "; ".join(f"for {name}: {listed(subjects)}" for name, subjects in failed.items())
    outcome = f"{sum(map(len, failed.values()))} failed ({which})" if failed else "none failed"
    text.append(
        f"Of {len(checks)} posterior predictive and pseudo-residual checks, judged together at "
        f"the 5% level, {outcome}. The states describe patterns in the data, and need not be "
        "behaviours."
    )
    return text


def methods_paragraph(dataset: DatasetResults, fit: FitResults) -> str:
    # The warning is part of the text, so that it cannot be left behind in copying.
    flag = ["[This fit is flagged: mend its problems before you publish it.]"]
    parts = _data(dataset, fit), _model(fit), _sampling(dataset, fit), _judging(dataset, fit)
    return " ".join(flag * fit.diagnostics["flagged"] + [text for part in parts for text in part])

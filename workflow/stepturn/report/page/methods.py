"""A methods paragraph for one fit. Every statement comes from this run's results or config."""

from stepturn.clock import FROM_TIMES
from stepturn.config.dataset import START
from stepturn.diagnostics.compare.scores import FOLD_PATHS, LOO_PATHS
from stepturn.imputation.tables import CHAINS, DISCOUNTED
from stepturn.model.formulas.design import Design
from stepturn.model.methods import methods
from stepturn.model.spec import Model
from stepturn.model.words import counted, listed, stream_name
from stepturn.report.page.computation import computation
from stepturn.report.page.results import DatasetResults, FitResults
from stepturn.report.words.caveats import caveats
from stepturn.report.words.misfits import way_to
from stepturn.report.words.numbers import significant, time_span
from stepturn.report.words.population import of_budgets, of_contrasts, of_intervals
from stepturn.report.words.priors import prior_sentences
from stepturn.report.words.records import Record
from stepturn.report.words.verdicts import verdicts
from stepturn.tracks.features.flows import flow_columns
from stepturn.tracks.features.places import is_in_columns
from stepturn.tracks.record import Estimation

_MEANINGS = {
    "elapsed_days": "the time since the animal's first fix",
    "sun_elevation": "the sun's angle above the horizon, in degrees and without refraction",
}


def _paths(paths: Record, estimation: Estimation) -> list[str]:
    kinds = [
        f"{error['kind']}: {significant(error['fitted_sd'], 2)} m" for error in paths["errors"]
    ]
    regimes, chains = counted(len(paths["regimes"]), "regime"), paths["chains"]
    avoided = (paths["land"] or {}).get("avoided")
    penalty = f"Steps were penalised for how far they reached into the {avoided}"
    discounted = sum(error["discounted"] for error in paths["errors"])
    return [
        f"Gaps of over {time_span(estimation.max_gap_seconds)} were left empty, and began a new "
        f"track. We drew {paths['paths']} paths from a state-space model's posterior, in which "
        "a random walk with autocorrelated gamma steps and von Mises turns switched among "
        f"{regimes}, with Brownian bridges between its positions, which could pause.",
        *[f"{penalty}, by the GSHHG coasts (Wessel and Smith 1996)."] * bool(avoided),
        f"The paths were a balanced sample from {CHAINS} Markov chains of {chains['cycles']:,} "
        f"cycles (R-hat at most {chains['r_hat']:.2f}, effective sample size at least "
        f"{chains['ess']:,.0f}).",
        "Errors were heavy-tailed mixtures of normals, with a scale fitted to each kind of fix "
        f"(median sd on each axis, {'; '.join(kinds)}); {discounted:,} of the fixes lay over "
        f"{DISCOUNTED} sds from the paths.",
    ]


def _rows(dataset: DatasetResults, fit: FitResults) -> list[str]:
    data = dataset.ingested
    kind = "fixes" if data.positions else "records"
    spacing = "taken as equally spaced in time"
    if fit.model.transitions.continuous:
        spacing = "each at its own time"
    if dataset.paths and data.interval_seconds:
        spacing = f"and estimated their positions every {time_span(data.interval_seconds)}"
    elif data.interval_seconds:
        spacing = f"at a time step of {time_span(data.interval_seconds)}"
    text = [
        f"We analysed {data.fixes:,} {'' if dataset.truth is None else 'simulated '}{kind} from "
        f"{counted(data.animals, 'animal')}, in {counted(data.tracks, 'track')}, {spacing}."
    ]
    if unused := fit.unused_animals:
        text.append(f"Of these animals, {len(unused):,} gave no values to the model.")
    if data.set_aside:
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in data.set_aside.items())
        text.append(f"The other rows of the {data.rows:,} were set aside ({reasons}).")
    if data.filled and "filled in" not in data.set_aside:
        kept = counted(data.filled, "position")
        text.append(f"We kept {kept} that had been filled in along straight lines.")
    if joined := [summary for join in data.joins for summary in join.summaries.items()]:
        how = "; ".join(f"{name}: {summary}" for name, summary in joined)
        text.append(f"Records from other tables were matched to each time step ({how}).")
    if trips := dataset.config["datasets"][dataset.name].get("trips"):
        least = f" for at least {trips['min_duration']}" if "min_duration" in trips else ""
        text.append(
            f"We kept only the trips, on which an animal was over {trips['radius']} from "
            f"{trips['from']}{least}. A trip lasted from the "
            "last fix within that radius to the first fix back."
        )
    if dataset.paths and data.estimation:
        return text + _paths(dataset.paths, data.estimation)
    if data.interpolated:
        made_up = counted(data.interpolated, "missing position")
        text.append(f"We interpolated {made_up} by equal steps, and gave them no turning angle.")
    if missed := data.inserted + data.placeholders - data.interpolated:
        lacking = "a position" if data.positions else "a record"
        text.append(f"Within tracks, {counted(missed, 'time step')} lacked {lacking}.")
    if data.start and data.tracks > data.animals:
        text.append(
            f"A new track began after more than {data.max_missing} missed {kind} in a row, or "
            "where the rhythm changed."
        )
    return text


def _measures(dataset: DatasetResults, model: Model) -> list[str]:
    data, text = dataset.ingested, []
    moves = [stream_name(stream) for stream in model.streams if stream.name in ("step", "angle")]
    if moves and data.steps_given:
        text.append(f"The {listed(moves[::-1])} of each row came from the file.")
    elif moves and data.positions:
        where = "on the plane" if data.crs == "planar" else "along WGS84 geodesics (Karney 2013)"
        unit = f", with steps in {data.unit}" if data.unit else ""
        text.append(f"Movement was measured {where}{unit}.")
        text += [] if dataset.paths else ["Position error was not modelled."]
    columns = [name for design in _designs(model) for name in design.columns]
    used = {*columns, *(stream.name for stream in model.streams), *["step"] * bool(moves)}
    text += [
        f"Values of {name} under {least:g} were taken as zero."
        for name, least in model.zero_below.items()
        if name in used
    ]
    if sampled := [name for name in data.settings.get("rasters", {}) if name in used]:
        where = "along each path" if dataset.paths else "at each fix"
        where += " and at the ends of the available steps" * bool(model.selection)
        text.append(f"We sampled {listed(sampled)} from rasters {where}.")
    derived = {"step", "angle", *FROM_TIMES, "animal", "position_sd", *sampled}
    derived |= {*(model.ground.measures if model.ground else ()), *flow_columns(data.flows)}
    if dataset.paths and (copied := sorted(used - derived)):
        text.append(f"Each row took {listed(copied)} from the first fix in its time step.")
    if "hour" in columns and data.clock:
        text.append(f"The clock of the covariate hour was {data.clock.name}.")
    return text + _derived(dataset, model, columns)


def _derived(dataset: DatasetResults, model: Model, columns: list[str]) -> list[str]:
    text = [
        f"The covariate {name} was {meaning}."
        for name, meaning in _MEANINGS.items()
        if name in columns and name not in dataset.ingested.own_columns
    ]
    for name, place in (model.ground.places if model.ground else {}).items():
        where = "each animal's first fix"
        if is_in_columns(place):
            where = f"given by the columns {listed([str(column) for column in place])}"
        elif place != START:
            where = f"at {float(place[0]):.10g}, {float(place[1]):.10g}"
        text.append(f"The place {name} was {where}.")
    for name in model.ground.flows if model.ground else ():
        text.append(f"The support of the flow {name} was its component along each step's heading.")
    if model.follows:
        text.append("In predictive checks, distances and bearings followed the simulated tracks.")
    return text


def _designs(model: Model) -> list[Design]:
    """With one state there are no transitions, and so their formula does nothing."""
    return [design for regression in model.regressions for design in regression.designs]


def _judging(dataset: DatasetResults, fit: FitResults) -> list[str]:
    table, text = dataset.comparison, []
    row = table[table["fit"] == fit.name].iloc[0]
    rivals = table[(table["group"] == row["group"]) & ~table["failed"]]
    if len(rivals) > 1:
        method = dataset.recommendation["method"]
        folds = dataset.config["comparison"]["folds"]
        how = f"{folds}-fold cross-validation on consecutive blocks of each animal's rows"
        if method == "animal":
            used = dataset.ingested.animals - len(fit.unused_animals)
            how = f"{min(folds, used)}-fold cross-validation on whole animals"
        if method == "loo":
            how = "Pareto-smoothed importance-sampling leave-one-out cross-validation"
            how += " (Vehtari et al. 2017)"
        if dataset.paths:
            used = min(LOO_PATHS if method == "loo" else FOLD_PATHS, dataset.paths["paths"])
            used = min(used, fit.diagnostics["paths"]["fitted"]) if method == "loo" else used
            how += f", averaged over {used} paths"
        counts = listed([str(states) for states in sorted(set(rivals["states"]))])
        text.append(
            f"We compared {len(rivals)} fits (number of states: {counts}) by {how}. stepturn's "
            "rule, which adds a state only if it clearly improves prediction and can be told from "
            f"the others, {'chose' if row['recommended'] else 'did not choose'} this one."
        )
    if fit.name in dataset.at_least:
        text.append(f"No more states were tried, so the data hold at least {fit.model.states}.")
    lagged = [other.name for other in dataset.fits if other.has("strong_lag")]
    if row["recommended"] and fit.name not in lagged and rivals["fit"].isin(lagged).any():
        text.append("Fits in which a step followed mostly from the one before were passed over.")
    if steps := way_to(fit.name, dataset.config)[1:]:
        added = ", then ".join(stop.gained for stop in steps)
        text.append(
            f"The model was chosen on these data: from a simpler one, its misfits led us to add "
            f"{added}. The intervals and the checks do not allow for that choice."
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


def _areas(fit: FitResults) -> list[str]:
    if fit.bandwidth is None:
        return []
    return [
        "Areas of use were Gaussian kernel estimates (Worton 1989) with a bandwidth of "
        f"{significant(fit.bandwidth)} m, in which rows were weighted by their states' "
        "probabilities and animals equally."
    ]


def _caveats(dataset: DatasetResults, fit: FitResults) -> list[str]:
    sentences = caveats(dataset, fit)
    return ["The following bears on the estimates.", *sentences] if sentences else []


def methods_paragraph(dataset: DatasetResults, fit: FitResults) -> str:
    """Write the methods of one fit, ready to paste into a paper."""
    # The warning is part of the text, so that it cannot be left behind in copying.
    flag = ["[This fit is flagged: mend its problems before you publish it.]"]
    data = _rows(dataset, fit) + _measures(dataset, fit.model)
    estimates = [*of_budgets(fit, dataset.ingested), of_intervals(fit, dataset.interval)]
    estimates += of_contrasts(fit) + _areas(fit)
    parts = (
        data
        + methods(fit.model)
        + prior_sentences(fit.model, fit.record["priors_in_force"], fit.record["unit"])
        + computation(dataset, fit)
        + estimates
        + _judging(dataset, fit)
    )
    return " ".join(flag * fit.diagnostics["flagged"] + parts + _caveats(dataset, fit))

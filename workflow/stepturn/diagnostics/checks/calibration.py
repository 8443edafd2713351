"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman).

Draw parameters from the priors, data from them, and fit. If all is right, the truth is as likely to
have any rank among the posterior draws as any other.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from stepturn.arrays import Floats, Ints
from stepturn.config.study import Sampler
from stepturn.errors import EngineError, InputError
from stepturn.inference.convergence import Standards
from stepturn.inference.fit import fit_model
from stepturn.model.evaluate import passes_at
from stepturn.model.numbering import sort_states
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import KEYS, Key, is_fixed, scalars
from stepturn.model.selection.drawing import with_drawn_cells
from stepturn.model.selection.emission import CELL
from stepturn.model.series import Series
from stepturn.model.simulation.prior_draws import draw_from_priors, improper_priors
from stepturn.model.simulation.replicates import draw_batch, within_range
from stepturn.model.spec import Model
from stepturn.tracks.features.places import TURN

DRAWS = 99  # so that there are 100 ranks, of which 5 to 94 are within the 90% interval
LEAST_THINNING = 4  # neighbouring draws are alike, which would pile ranks at the ends
FALSE_ALARMS = 0.05  # for all of a fit's quantities together, by ranks and again by coverage
RANK_COLUMNS = ["set", *KEYS, "rank", "flagged"]
_EXPECTED = np.arange(1, DRAWS + 1) / (DRAWS + 1)


def require_possible(model: Model, sampler: Sampler) -> None:
    """Refuse flat priors, and too few draws to thin."""
    least = DRAWS if sampler.quick else LEAST_THINNING * DRAWS
    if sampler.chains * sampler.draws < least:
        raise InputError(f"Calibration needs at least {least} draws in all. Raise sampler.draws.")
    if flat := improper_priors(model):
        raise InputError(
            f"Calibration draws from the priors, and nothing can be drawn from the flat ones of "
            f"{', '.join(flat)}. Give them proper priors."
        )


def shortened(series: Series, animal: pd.Series, rows: int) -> Series:
    """Take the start of each animal's record, or the rows around its first known state."""
    place = animal.groupby(animal, sort=False).cumcount().to_numpy(float)
    if series.known is not None:
        first = pd.Series(place).where(series.known > 0).groupby(animal.to_numpy()).transform("min")
        place = np.abs(place - first.fillna(-0.5).to_numpy())
    return series.take(np.sort(np.argsort(place, kind="stable")[:rows]))


def _is_rounded(model: Model, values: dict[str, Floats]) -> bool:
    """Whether a value lies so near an edge of its family that a double has lost its digits."""
    for stream in model.streams:
        for edge in stream.family.edges:
            gap = np.abs(values[stream.name] - edge)
            if ((gap > 0) & (gap < max(1e-300, 1e-12 * edge))).any():
                return True
    return False


def _with_values(model: Model, series: Series, drawn: dict[str, Floats]) -> Series:
    """And with the distances and turns of the drawn positions, where the model follows those."""
    values = {name: drawn[name] for name in series.values}
    if model.selection:
        return with_drawn_cells(replace(series, values=values), drawn[CELL])
    if not (series.scene and model.ground):
        return replace(series, values=values)
    measures = {name: drawn[name] for name in model.ground.measures}
    track = np.repeat(np.arange(len(series.bounds) - 1), np.diff(series.bounds))
    table = series.scene.table.assign(track=track, **within_range(model, measures))
    moved = model.with_known({}, model.known_states.conditions).series_of(table, values)
    turns = {name: measures[name] for name in map(TURN.format, model.places)}
    return replace(moved, covariates=moved.covariates | turns)


def _simulated(model: Model, series: Series, rng: np.random.Generator) -> tuple[Parameters, Series]:
    """The model keeps the priors, scaling and masses that it learnt from the real data. Passing
    over a set for its data alone leaves the ranks uniform."""
    missing = {name: np.isnan(values) for name, values in series.values.items()}
    for _ in range(100):
        drawn = draw_from_priors(model, None, 20, rng)
        if not len(drawn):
            raise InputError("The priors all but forbid the states' order, so none can be drawn.")
        ((states, values),) = draw_batch(model, series, [drawn.take(0)], rng, missing)
        if not _is_rounded(model, values):
            known = None if series.known is None else (states + 1) * (series.known > 0)
            return drawn.take(0), replace(_with_values(model, series, values), known=known)
    raise InputError("The priors give values too near 0 or 1 to be stored. Use narrower ones.")


def _labelled(model: Model, states: Iterable[int]) -> Model:
    known = {str(state): int(state) for state in states if state}
    return model.with_known(known, {})


def _tested(model: Model, series: Series, points: Parameters) -> dict[Key, Floats]:
    """With the likelihood, which would show a fit that ignored the data."""
    tested = {key: values for key, values, _ in scalars(model, points, with_random=False)}
    likelihoods = [passes_at(model, series, point).row_log_likelihood().sum() for point in points]
    return tested | {("log_likelihood", None, None, None): np.array(likelihoods)}


def ranks_of_one_set(
    model: Model, series: Series, sampler: Sampler, seed: list[int], threads: int
) -> pd.DataFrame:
    """Simulate and fit one data set, and return RANK_COLUMNS but the first. A flagged fit counts,
    and one that failed has a row with no rank.
    """
    rng = np.random.default_rng(seed)
    if model.known_states.labelled:  # the rows with a label may be in any state now
        model = _labelled(model, range(1, model.states + 1))
    truth, series = _simulated(model, series, rng)
    if series.known is not None:  # and states that got no label are numbered by their means
        model = _labelled(model, np.unique(series.known))
        truth = sort_states(model, truth)
    start = int(rng.integers(2**31))
    in_full = Standards(gives_up=False)  # flagged fits stay in
    try:
        fit = fit_model(model, series, sampler, start, threads, lambda _: None, standards=in_full)
    except EngineError:
        return pd.DataFrame({"flagged": [True]}).reindex(columns=RANK_COLUMNS[1:])
    # Each draw is sorted as the truth was, where the results number distinct states only once.
    draws = fit.draws.thinned(DRAWS)
    draws = sort_states(model, draws)
    true = _tested(model, series, truth.map(lambda value: value[None]))
    rows = []
    for key, values in _tested(model, series, draws).items():
        if not is_fixed(np.append(values, true[key])):
            ties = rng.integers((values == true[key]).sum() + 1)
            rows.append((*key, int((values < true[key]).sum() + ties), fit.diagnostics["flagged"]))
    return pd.DataFrame(rows, columns=RANK_COLUMNS[1:])


def _below(ranks: Ints) -> Ints:
    """(..., DRAWS): how many of the sets, on the last axis, have at most each rank."""
    return (ranks[..., None] <= np.arange(DRAWS)).sum(axis=-2)


@dataclass(frozen=True)
class Judged:
    """The verdicts on the ranks, and their distribution functions."""

    table: pd.DataFrame  # a row for each quantity
    curves: pd.DataFrame  # and each rank: the share of sets up to it, and that share's band


@dataclass(frozen=True)
class _Band:
    tail: Floats  # (sets + 1, DRAWS): the chance of a count as far out, at each rank
    least: Floats  # of those chances over all ranks, in many uniform samples
    low: Ints
    high: Ints


def _band(sets: int, level: float) -> _Band:
    """It holds for all ranks at once (Säilynoja, Bürkner and Vehtari)."""
    counts, chance = np.arange(sets + 1)[:, None], stats.binom(sets, _EXPECTED)
    tail = np.minimum(chance.cdf(counts), chance.sf(counts - 1))
    even = np.full(DRAWS + 1, 1 / (DRAWS + 1))
    uniform = np.random.default_rng(0).multinomial(sets, even, 100_000).cumsum(axis=1)[:, :-1]
    least = tail[uniform, np.arange(DRAWS)].min(axis=1)
    inside = tail >= np.quantile(least, level, method="lower")
    return _Band(tail, least, inside.argmax(axis=0), sets - inside[::-1].argmax(axis=0))


def judge_ranks(ranks: pd.DataFrame) -> Judged:
    """Test each quantity's ranks and coverage, with bands widened for the number of quantities."""
    groups = ranks.dropna(subset="rank").groupby(KEYS, dropna=False, sort=False)["rank"]
    level = FALSE_ALARMS / groups.ngroups
    bands = {sets: _band(sets, level) for sets in set(groups.size())}
    rows, curves = [], []
    for key, of_key in groups:
        sets, band = len(of_key), bands[len(of_key)]
        below, covered = _below(of_key.to_numpy(int)), int(of_key.between(5, 94).sum())
        p_value = (band.least <= band.tail[below, np.arange(DRAWS)].min()).mean()
        in_band = bool(((band.low <= below) & (below <= band.high)).all())
        covers = bool(stats.binomtest(covered, sets, 0.9).pvalue >= level)
        rows.append((*key, sets, p_value, in_band, covered / sets, covers))
        shares = {"observed": below / sets, "low": band.low / sets, "high": band.high / sets}
        curves.append(
            pd.DataFrame(dict(zip(KEYS, key, strict=True)) | {"expected": _EXPECTED} | shares)
        )
    columns = [*KEYS, "sets", "p_value", "in_band", "coverage", "covers"]
    numbers = {"state": "Int64", "to_state": "Int64"}
    return Judged(
        pd.DataFrame(rows, columns=columns).astype(numbers), pd.concat(curves).astype(numbers)
    )

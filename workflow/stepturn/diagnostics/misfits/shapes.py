"""What another family would gain, and what is left for another state.

A state sequence drawn under one family cuts each state's values to that family's shape. So a row is
taken as a mixture of the states, with the weights that all else gives them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc, ndtr, xlogy

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.misfits.added_terms import LEAST_EVENTS, Completed
from stepturn.diagnostics.misfits.misfit import LEVEL, Change, Misfit
from stepturn.hmm.weights import normalised, predictive
from stepturn.model.evaluate import passes_at, stream_at
from stepturn.model.families import FAMILIES
from stepturn.model.families.family import Family
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

# Families for the same values, from the lightest tails to the heaviest.
ALTERNATIVES = (
    ("weibull", "exponential", "gamma", "lognormal"),
    ("von_mises", "wrapped_cauchy"),
    ("normal", "student_t"),
)
BINS = 5  # for each stream; a table of 25 cells needs only 125 rows of a state
_REACH = 6  # from the rough estimate, on the scale of a link


@dataclass(frozen=True)
class _Fitted:
    """One family in every state, at the standardised values `z`."""

    family: Family
    z: Floats
    p: dict[str, Floats]

    @property
    def log_density(self) -> Floats:
        return self.family.log_density(self.z, self.p)


def _alternatives(model: Model, stream: Stream) -> Sequence[str]:
    """None, if the config says things of the stream that another family could not take."""
    first = next(iter(stream.family.varied))
    others = {p.parameter for p in model.predictors if p.stream == stream} - {first}
    if stream.towards or stream.fixed_mean or others - {"zero_mass"}:
        return ()
    names = next((names for names in ALTERNATIVES if stream.family.name in names), ())
    return [name for name in names if name != "exponential" or name == stream.family.name]


def _most_likely(
    family: Family, z: Floats, log_weights: Floats, sequence: Ints, changes: dict[str, Floats]
) -> _Fitted:
    """`changes` are a formula's, which are kept as they were fitted."""
    density, states = family.likelihood(z), range(log_weights.shape[1])
    rough = [family.estimate(z[sequence == n] if (sequence == n).any() else z) for n in states]

    def at(steps: Floats) -> dict[str, Floats]:
        p = {
            q.name: q.shifted(np.array([each[q.name] for each in rough]), step)
            for q, step in zip(family.parameters, steps.reshape(-1, len(states)), strict=True)
        }
        return family.shifted(p, changes) if changes else p

    start = np.zeros(len(family.parameters) * len(states))
    best = minimize(
        lambda steps: -predictive(log_weights, density(at(steps))).mean(),
        start,
        method="L-BFGS-B",
        bounds=[(-_REACH, _REACH)] * len(start),
        options={"ftol": 1e-5, "gtol": 1e-3},
    )
    return _Fitted(family, z, at(best.x))


def _each_family(
    model: Model, stream: Stream, data: Completed, used: Ints, log_weights: Floats
) -> dict[str, _Fitted]:
    first, series, changes = next(iter(stream.family.varied)), data.series, {}
    for predictor in model.predictors:
        if predictor.name == f"{stream.name}.{first}":
            change = predictor.regression.predict(
                data.point, series.matrix(predictor), series.groups
            )
            changes[first] = change[used] / predictor.regression.unit
    z = stream.standardise(data.series.values[stream.name][used])
    return {
        name: _most_likely(FAMILIES[name], z, log_weights, data.states[used], changes)
        for name in _alternatives(model, stream)
    }


def _left_over(
    joint: Floats, below: Sequence[Floats], rng: np.random.Generator
) -> tuple[float, int]:
    """Within a state, each stream's probabilities should be uniform and independent of the other's.
    Twice the log likelihood that a table of them gains, and its degrees of freedom."""
    states = (normalised(joint).cumsum(axis=1)[:, :-1] < rng.random((len(joint), 1))).sum(axis=1)
    bins = (np.minimum(np.floor(tail * BINS), BINS - 1) for tail in below)
    cell = sum(digit * BINS**k for k, digit in enumerate(bins))
    cells, statistic, freedom = BINS ** len(below), 0.0, 0
    for state, column in enumerate(np.asarray(cell).T):
        if len(seen := column[(states == state) & np.isfinite(column)].astype(int)) >= 5 * cells:
            counts = np.bincount(seen, minlength=cells)
            statistic += 2 * xlogy(counts, counts * cells / len(seen)).sum()
            freedom += cells - 1
    return statistic, freedom


@np.errstate(all="ignore")
def wrong_shapes(model: Model, data: Completed, rng: np.random.Generator) -> list[Misfit]:
    """Return what better families would gain, and what another state would gain after them."""
    rows, gains, below = int(data.series.observed.sum()), dict[Change, float](), []
    streams = sorted(model.streams, key=lambda stream: stream.name != model.order_by)
    options = {stream: names for stream in streams if (names := _alternatives(model, stream))}
    level = LEVEL / 2 / (1 + sum(map(len, options.values())))
    passes = passes_at(model, data.series, data.point)
    joint = passes.from_others + passes.log_density
    for stream in options:
        values = data.series.values[stream.name]
        p = stream_at(model, data.series, data.point, stream)
        rest = joint - data.series.likelihood(stream)(p) + np.log1p(-p.get("zero_mass", 0))
        usable = ~np.isnan(values) & ~stream.family.is_mass(values) & ~np.isnan(rest).any(axis=1)
        if len(used := np.flatnonzero(usable)) < LEAST_EVENTS * model.states:
            continue
        each = _each_family(model, stream, data, used, rest := rest[used])
        scores = {name: predictive(rest, fit.log_density) for name, fit in each.items()}
        best = max(scores, key=lambda name: np.nan_to_num(scores[name].sum(), nan=-np.inf))
        better = np.nan_to_num(scores[best] - scores[stream.family.name])
        # Vuong's test, on the rows' differences.
        if better.sum() > 0 and ndtr(-better.sum() / np.linalg.norm(better)) <= level:
            gains[Change("family", best, stream.name)] = float(better.sum()) / rows
        joint[used] = rest + each[best].log_density
        below.append(np.full(joint.shape, np.nan))
        below[-1][used] = each[best].family.tails(each[best].z, each[best].p)[0]
    misfits = []
    if changes := sorted(gains, key=lambda change: -gains[change]):
        stream = model.stream(changes[0].stream)
        heavier = changes[0].value == options[stream][-1]
        misfits.append(Misfit("heavy_tails" if heavier else "shape", sum(gains.values()), changes))
    statistic, freedom = _left_over(joint, below[:2], rng) if below else (0, 0)
    if freedom and chdtrc(freedom, statistic) <= level:
        gain = float(statistic - freedom) / 2 / rows
        misfits.append(Misfit("states", gain, [Change("states", model.states + 1)]))
    return misfits

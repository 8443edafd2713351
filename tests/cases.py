"""Small models and data for tests."""

import itertools

import numpy as np
import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.config.model import ModelSettings
from stepturn.inference.starts import spread_start
from stepturn.model.for_stan.random_effects import Centring
from stepturn.model.for_stan.slots import Layout
from stepturn.model.learning import learn_model
from stepturn.model.numbering import sort_states
from stepturn.model.parameters import Parameters
from stepturn.model.simulation.simulate import simulate
from stepturn.tracks.features.table import features
from stepturn.tracks.ingest import ingest_table

ALL_STREAMS = {"step": "gamma", "angle": "von_mises", "depth": "normal"}
SHORT_TRACKS = (4, 1, 3, 5, 1, 2, 4, 3, 4, 1)

TWO_STATES = {
    "animals": 3,
    "length": 300,
    "streams": {
        "step": {"family": "gamma", "mean": [40, 450], "sd": [35, 300]},
        "angle": {"family": "von_mises", "mean": [3.14, 0], "concentration": [0.8, 3]},
    },
    "transitions": [[0.9, 0.1], [0.15, 0.85]],
}


def feature_table(lengths, **columns):
    track = np.repeat(np.arange(1, len(lengths) + 1), lengths)
    rows = len(track)
    table = pd.DataFrame({"animal": track.astype(str), "track": track})
    table["row"] = pd.array(np.arange(1, rows + 1), "Int64")
    table["time"] = pd.Series(pd.NaT, index=table.index, dtype="datetime64[ns, UTC]")
    return table.assign(**{"x": 0.0, "y": 0.0} | columns)


def random_features(rng, lengths=SHORT_TRACKS):
    """Three streams with gaps of their own, a row with nothing, zero steps and two covariates."""
    rows = sum(lengths)
    streams = {
        "step": rng.gamma(1.5, 200, rows),
        "angle": rng.vonmises(0, 1, rows),
        "depth": rng.normal(5000, 3, rows),
    }
    for values in streams.values():
        values[rng.choice(rows, rows // 6, replace=False)] = np.nan
        values[6] = np.nan
    streams["step"][[2, 9]] = 0
    covariates = {"heat": rng.normal(20, 5, rows), "slope": rng.normal(0, 1, rows)}
    return feature_table(lengths, **streams, **covariates)


def prepared(table, states, priors=None, **settings):
    model = learn_model(ModelSettings.model_validate(settings | {"states": states}), table)
    series = model.series(table)
    return model.with_priors(states, priors or {}, series), series


def random_point(model, rng):
    """Parameters that suit `random_features`."""
    n, terms = model.states, len(model.transitions.design.terms)
    mean = rng.uniform(50, 600, n)
    streams = {
        "step": {
            "mean": mean,
            "sd": mean * rng.uniform(0.4, 1.3, n),
            "zero_mass": rng.uniform(0.01, 0.3, n),
        },
        "angle": {"x": rng.normal(0, 2, n), "y": rng.normal(0, 2, n)},
        "depth": {"mean": rng.normal(5000, 2, n), "sd": rng.uniform(1, 4, n)},
    }
    coefficients = rng.normal(0, 1, (n, n, terms)) / model.transitions.design.scale
    coefficients[..., 0] -= 1 + coefficients[..., 1:] @ np.array(
        model.transitions.design.centre[1:]
    )
    coefficients[np.eye(n, dtype=bool)] = 0
    initial = (
        rng.dirichlet(np.full(n, 2.0)) if model.initial.name == "estimated" else np.full(n, 1 / n)
    )
    used = {stream.name: streams[stream.name] for stream in model.streams}
    return sort_states(model, Parameters(used, coefficients, initial))


def as_draws(point, count=1):
    return point.map(lambda value: np.repeat(value[None], count, axis=0))


def simulated_features(settings, seed):
    """The features of a `simulate` block, and its truth."""
    dataset = Dataset.model_validate({"simulate": settings})
    simulated = simulate(dataset.simulate, seed)
    ingested = ingest_table(simulated.table, dataset)
    return features(ingested.fixes, ingested.record), simulated.truth


# For each family: its values in two states, as a `simulate` block takes them.
FAMILY_TRUTHS = {
    "gamma": {"mean": [2, 20], "sd": [1.5, 10], "zero_mass": [0.2, 0.05]},
    "weibull": {"mean": [2, 20], "shape": [1.2, 2], "zero_mass": [0.2, 0.05]},
    "lognormal": {"mean": [2, 20], "sdlog": [0.8, 0.5], "zero_mass": [0.2, 0.05]},
    "exponential": {"mean": [2, 20], "zero_mass": [0.2, 0.05]},
    "normal": {"mean": [-3, 4], "sd": [1, 2]},
    "student_t": {"mean": [-3, 4], "scale": [1, 2], "df": [4, 10]},
    "von_mises": {"mean": [3, -0.3], "concentration": [1, 5]},
    "wrapped_cauchy": {"mean": [3, -0.3], "concentration": [0.4, 0.8]},
    "beta": {"mean": [0.2, 0.7], "precision": [8, 5],
             "zero_mass": [0.2, 0.05], "one_mass": [0.05, 0.2]},
    "poisson": {"mean": [0.7, 6]},
    "negative_binomial": {"mean": [1.5, 25], "size": [2, 5]},
    "bernoulli": {"mean": [0.15, 0.8]},
    "categorical": {"open": [0.1, 0.6], "scrub": [0.3, 0.3], "wood": [0.6, 0.1]},
}  # fmt: skip


def family_features(family, lengths, rng):
    """A column `v` from the family with some gaps, beside `random_features`."""
    table = random_features(rng, lengths)
    stream = {"family": family, **FAMILY_TRUTHS[family]}
    settings = {"length": 400, "streams": {"v": stream}, "transitions": [[0.5, 0.5], [0.5, 0.5]]}
    values = simulated_features(settings, 1)[0]["v"]
    # The distinct edge values and levels first, so that short tracks hold them too.
    first = values[values.isin([0, 1, "open", "scrub", "wood"])].drop_duplicates()
    table["v"] = pd.concat([first, values], ignore_index=True)[: len(table)]
    table.loc[[7, 13], "v"] = np.nan
    return table


def any_point(model, series, rng):
    """Parameters for any model: a start, with every effect stirred."""
    layout = Layout(model)
    values = layout.values(spread_start(model, series, rng))
    bounds = [(slot.low, slot.high) for slot in layout.slots] + [(-np.inf, np.inf)] * layout.effects
    low, high = np.array(bounds).T
    stirred = np.where(np.isinf(low), values + rng.normal(0, 0.4, len(values)), values)
    stirred = np.where(
        low == high, low, stirred * np.where(np.isinf(low), 1, rng.uniform(0.8, 1, len(low)))
    )
    return layout.as_sampled(stirred)


def guided(model, rng):
    """A layout with any guide, in which finer groups lean on coarser ones."""
    plain = Layout(model)
    leans = [
        (block.first + k % block.size, other.first + k % other.size, rng.exponential(5))
        for other, block in itertools.combinations(plain.blocks, 2)
        for k in range(3 * (bool(block.column) and block.target == other.target))
    ]
    count = plain.effects
    return Layout(model, Centring(rng.exponential(20, count), rng.normal(0, 3, count), leans))


def _stream(family, **more):
    return {"streams": {"v": {"family": family, **more}, "depth": "normal"}}


def _biased(family, towards, **more):
    return {"streams": {"angle": {"family": family, "towards": towards, **more}, "depth": "normal"}}


_GROUPS = "(heat + slope | animal) + (1 | herd) + (0 + heat | site)"
_ALL_TERMS = "heat + s(slope, 5) + lag(v) + lag(depth) + (1 | animal)"
# Each option of a model, alone and together: the family of `v`, the states, and the settings.
OPTIONS = {
    **{family: (family, 2, _stream(family)) for family in FAMILY_TRUTHS},
    **{
        f"{family} {' and '.join(formulas)}": (family, 2, _stream(family, formulas=formulas))
        for family, formulas in [
            ("gamma", {"mean": _ALL_TERMS, "sd": "slope", "zero_mass": "heat + (1 | animal)"}),
            ("gamma", {"sd": "(1 | animal)"}),
            ("weibull", {"mean": _ALL_TERMS, "shape": "heat"}),
            ("lognormal", {"mean": "lag(v)", "sdlog": "heat"}),
            ("exponential", {"mean": "(1 | animal)"}),
            ("normal", {"mean": _ALL_TERMS, "sd": "heat"}),
            ("student_t", {"mean": "heat + (1 | animal)", "scale": "lag(v)"}),
            ("von_mises", {"concentration": _ALL_TERMS}),
            ("wrapped_cauchy", {"concentration": "heat + (1 | animal)"}),
            ("beta", {"mean": _ALL_TERMS, "precision": "heat", "one_share": "slope"}),
            ("poisson", {"mean": _ALL_TERMS}),
            ("negative_binomial", {"mean": "lag(v)", "size": "(1 | animal)"}),
            ("bernoulli", {"mean": "heat + lag(v)"}),
            ("categorical", {"share[scrub]": "heat"}),
        ]
    },
    "fixed von_mises": ("von_mises", 2, _stream("von_mises", fixed_mean=0.5)),
    "fixed wrapped_cauchy": (
        "wrapped_cauchy",
        2,
        _stream("wrapped_cauchy", fixed_mean=-3, formulas={"concentration": "(1 | animal)"}),
    ),
    "a formula for each state": (
        "gamma",
        3,
        _stream(
            "gamma",
            formulas={
                "mean": {1: "heat * slope", 3: "lag(v) + (1 | animal)"},
                "sd": {2: "s(heat, 4)", "other": "slope"},
            },
        ),
    ),
    "slopes and groups in a stream": (
        "normal",
        2,
        _stream("normal", formulas={"mean": _GROUPS, "sd": "(lag(v) | site)"}),
    ),
    "towards a place": ("gamma", 2, _biased("von_mises", "den")),
    "towards two places": (
        "gamma",
        3,
        _biased("wrapped_cauchy", {1: "den", 3: "ford"}, formulas={"concentration": _GROUPS}),
    ),
    "towards a place, with fixed means": (
        "gamma",
        2,
        _biased(
            "von_mises", {2: "ford"}, fixed_mean=[3, 0], formulas={"concentration": {2: "heat"}}
        ),
    ),
    "towards, with a fixed Cauchy": ("gamma", 2, _biased("wrapped_cauchy", "den", fixed_mean=0)),
    "no counts in a state": ("poisson", 2, _stream("poisson") | {"priors": {"v.mean": {"1": "0"}}}),
    "no zeros in a state": (
        "gamma",
        2,
        _stream("gamma") | {"priors": {"v.zero_mass": ["default", "0"]}},
    ),
    "always yes in a state": (
        "bernoulli",
        2,
        _stream("bernoulli", formulas={"mean": "heat"}) | {"priors": {"v.mean": {"2": "1"}}},
    ),
    "one state": ("gamma", 1, _stream("gamma", formulas={"mean": _ALL_TERMS})),
    **{
        name: ("gamma", 3, _stream("gamma") | settings)
        for name, settings in {
            "animals": {"transitions": "(1 | animal)"},
            "splines": {"transitions": "s(heat, 5) + s(slope, 4, 3) + (1 | animal)"},
            "a formula for each move": {
                "transitions": {
                    "1-2": "heat * slope",
                    "3-1": "(slope | herd)",
                    "2-1": "s(heat, 4)",
                },
                "forbidden": [[1, 3]],
            },
            "slopes and groups": {"transitions": _GROUPS},
            "semi-Markov, with groups": {
                "transitions": {"2-3": "(1 | site)", "other": "(1 | herd)"},
                **{"dwell": "semi_markov", "dwell_limit": 3},
            },
            "known": {},
            "forbidden": {"forbidden": [[1, 3], [3, 1]], "transitions": "heat + (1 | animal)"},
            "one way": {"forbidden": [[2, 1], [3, 1], [3, 2]], "initial": "estimated"},
            "semi-Markov": {"dwell": "semi_markov", "dwell_limit": 3},
            "semi-Markov, two ages": {
                "dwell": "semi_markov",
                "dwell_limit": 2,
                "initial": "uniform",
            },
            "known, and all else": {
                **_stream("weibull", formulas={"mean": "lag(v) + (1 | animal)"}),
                **{"dwell": "semi_markov", "dwell_limit": 4, "forbidden": [[1, 3]]},
                "transitions": "s(heat, 4) + (1 | animal)",
            },
        }.items()
    },
}


def option_table(name, rng, lengths):
    table = family_features(OPTIONS[name][0], lengths, rng)
    table["animal"] = (table["track"] // 3).astype(str)
    table["site"] = np.arange(len(table)) // 3 % 2 + 7
    table["herd"] = np.where(table["track"] > 2, "north", "south")
    for place, pace in (("den", 1.3), ("ford", 2.9)):
        table[f"{place}_turn"] = np.angle(np.exp(1j * pace * np.arange(len(table))))
    if name.startswith("known"):
        table["known_state"] = pd.Series({0: 2.0, 2: 1.0, 5: 3.0, 10: 1.0, 11: 2.0})
    return table


def option_case(name, rng, lengths=SHORT_TRACKS):
    """A model with that option, its series, and a point."""
    _, states, settings = OPTIONS[name]
    model, series = prepared(option_table(name, rng, lengths), states, **settings)
    return model, series, any_point(model, series, rng)

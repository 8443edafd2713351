"""Each statement of the methods is made when the config says so, and only then."""

import re
from dataclasses import replace

import numpy as np
import pytest

import walks
from cases import OPTIONS, option_table, prepared
from stepturn.config.cells import as_mapping
from stepturn.config.model import ModelSettings
from stepturn.report.page.methods import methods_paragraph

MORE = {
    "a term for each animal": ("gamma", 2, {"streams": {"v": "gamma"}, "transitions": "animal"}),
    "a formula of one state": ("gamma", 1, {"streams": {"v": "gamma"}, "transitions": "animal"}),
}


@pytest.fixture(scope="module")
def methods(make_dataset, fit):
    def write(model=fit.model, **changes):
        dataset = replace(make_dataset(fit), **changes)
        record = dataset.fits[0].record | {"priors_in_force": model.described_priors()}
        own = replace(dataset.fits[0], model=model, record=record, checks=fit.checks[:0])
        return methods_paragraph(dataset, own)

    return write


def assert_says(text, statements):
    assert {words: words in text for words in statements} == statements, text


@pytest.mark.parametrize("name", OPTIONS | MORE)
def test_every_option_of_a_model(name, methods):
    _, states, given = (OPTIONS | MORE)[name]
    table = option_table(name if name in OPTIONS else "gamma", np.random.default_rng(1), [8] * 9)
    config = ModelSettings.model_validate(given | {"states": states, "priors": "default"})
    within = [own for stream in config.streams.values() for own in stream.formulas.values()]
    streams = [text for own in within for text in as_mapping(own).values() if text != "1"]
    moves = [text for text in as_mapping(config.transitions).values() if text != "1" and states > 1]
    formulas = " + ".join([*streams, *moves])
    text, aged = methods(prepared(table, states, **given)[0]), config.dwell == "semi_markov"
    assert_says(
        text,
        {
            f"with {states} state": True,
            "shared all parameters": "animal" not in formulas and "|" not in formulas,
            "normal effects with an estimated sd": bool(re.search(r"\((?!0 )[^()]*\|", formulas)),
            "no pooling": formulas == "animal",
            "were constant": states > 1 and not moves and not aged,
            "through a multinomial logit": bool(moves),
            "biased towards": bool(config.places),
            "semi-Markov": aged,
            f"up to {config.dwell_limit} time steps": aged,
            "penalised splines": "s(" in formulas,
            "the row before": "lag(" in formulas,
            "fixed mean direction": any(s.fixed_mean for s in config.streams.values()),
            "No transition could occur": bool(config.forbidden),
            "taken as certain": "known_state" in table,
            "the stationary distribution": states > 1 and config.initial == "stationary",
            "equal state probabilities": config.initial == "uniform",
            **{f"depended on {own}.": True for own in within if isinstance(own, str)},
            **{f"depended on {own} through": True for own in moves if own == config.transitions},
            **dict.fromkeys([*streams, *moves], True),
        },
    )


def test_what_a_prior_fixes_is_not_said_to_be_estimated(methods):
    table = option_table("gamma", np.random.default_rng(1), [8] * 9)
    given = {"streams": {"v": "gamma"}, "transitions": "heat + slope + (1 | animal)"}
    priors = {"transition.animal_sd": "0.5", "transition.effect": "normal(0, 1)"}
    for own, expected in ((priors, True), ({}, False)):
        text = methods(prepared(table, 2, own, **given)[0])
        assert_says(text, {"a fixed sd": expected, "made uncorrelated": not expected})


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"filled": "keep"},
        {"interpolate": True, "max_missing": 30, "unit": "km"},
        {"max_missing": 0, "timezone": "Europe/Rome"},
        {"crs": walks.UTM, "interval": "2h", "zero_below": {"step": 5}},
    ],
    ids=str,
)
def test_every_option_of_a_dataset(settings, methods, tmp_path):
    rng = np.random.default_rng(1)
    table = walks.read(walks.filling(walks.walk(rng), 0.05, rng), tmp_path, **settings)
    model, _ = prepared(table, 2, transitions="cyclic(hour, 24)")
    model = replace(model, zero_below=settings.get("zero_below", {}))
    clock = "mean solar time" if "crs" in settings else settings.get("timezone", "UTC")
    gaps, tracks = table["x"].isna().sum(), table["track"].max()
    assert_says(
        methods(model, ingested=walks.record_of(table)),
        {
            f"from 4 animals, in {tracks} tracks": True,
            f"time step of {settings.get('interval', '1h')[0]} h": True,
            f"{gaps} time steps lacked a position": gaps > 0,
            "missing at random": False,
            "A new track began": tracks > 4,
            "that had been filled in": "filled" in settings,
            "(filled in: ": "filled" not in settings,
            "We interpolated": "interpolate" in settings,
            "steps in km": "unit" in settings,
            "geodesics": "crs" in settings,
            "step under 5 were taken as zero": "zero_below" in settings,
            f"hour was {clock}.": True,
            "unbroken": False,
        },
    )

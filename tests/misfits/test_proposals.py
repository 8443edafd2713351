from stepturn.config.load import validate
from stepturn.misfits.misfit import Change, Misfit
from stepturn.misfits.proposals import propose

DAILY = Misfit("daily_cycle", 0.05, [Change("transitions", "cyclic(hour, 24)")])
ANIMALS = Misfit("animals", 0.03, [Change("formula", "(1 | animal)", "step", "mean")])
TAILS = Misfit("heavy_tails", 0.02, [Change("family", "lognormal", "step")])
STATES = Misfit("states", 0.02, [Change("states", 4)])


def study(model=None, **more):
    return {"datasets": {"d": {"path": "d.csv"}}, "models": {"m": model or {}}, **more}


def with_models(config, proposals):
    return config | {"models": config["models"] | {own.name: own.settings for own in proposals}}


def test_terms_go_together_and_a_family_alone():
    config = study({"transitions": {"1-2": "heat"}})
    terms, family = found = propose(config, "m-3-default", [DAILY, ANIMALS, TAILS, STATES])
    models = validate(with_models(config, found)).models
    assert (terms.name, family.name) == ("m_daily", "m_tails")
    assert models["m_daily"].transitions == {
        "1-2": "heat + cyclic(hour, 24)",
        "other": "cyclic(hour, 24)",
    }
    assert models["m_daily"].streams["step"].formulas == {"mean": "(1 | animal)"}
    assert models["m_daily"].origin.mends == ["daily_cycle", "animals"]
    assert models["m_daily"].states == [2, 3]
    assert models["m_tails"].streams["step"].family == "lognormal"
    assert models["m_tails"].transitions == {"1-2": "heat"}


def test_nothing_is_tried_twice_and_the_proposals_run_out():
    config, tried = study(), []
    while found := propose(config, "m-3-default", [DAILY, ANIMALS, TAILS]):
        tried.append([[misfit.kind for misfit in own.mends] for own in found])
        config = with_models(config, found)
    assert tried == [
        [["daily_cycle", "animals"], ["heavy_tails"]],
        [["daily_cycle"]],
        [["animals"]],
    ]
    assert list(config["models"]) == ["m", "m_daily", "m_tails", "m_daily2", "m_animals"]


def test_a_small_misfit_calls_for_nothing():
    assert propose(study(), "m-2-default", [Misfit("lag", 0.001, DAILY.changes)]) == []


def test_what_the_config_could_not_take_is_left_out():
    (quick,) = propose(study(sampler={"quick": True}), "m-2-default", [DAILY, ANIMALS])
    assert quick.mends == [DAILY]
    for prior, misfit in ({"step.sd": "flat"}, TAILS), ({"step.mean": ["flat"] * 3}, STATES):
        config = study({"states": [3], "priors": ["p"]}, priors={"p": prior})
        assert propose(config, "m-3-p", [misfit]) == []
        assert len(propose(config, "m-3-p", [DAILY])) == 1


def test_a_count_that_the_grid_holds_is_not_proposed():
    assert propose(study({"states": [3, 4]}), "m-3-default", [STATES]) == []
    assert propose(study(), "m-3-default", [STATES])[0].settings["states"] == [4]

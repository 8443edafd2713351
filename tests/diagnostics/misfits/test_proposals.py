from dataclasses import replace

from stepturn.config.load import validate
from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.diagnostics.misfits.proposals import propose, with_proposals

DAILY = Misfit("daily_cycle", 0.05, [Change("transitions", "cyclic(hour, 24)")])
ANIMALS = Misfit("animals", 0.03, [Change("formula", "(1 | animal)", "step", "mean")])
TAILS = Misfit("heavy_tails", 0.02, [Change("family", "lognormal", "step")])
STATES = Misfit("states", 0.02, [Change("states", 4)])


def study(model=None, **more):
    return {"datasets": {"d": {"path": "d.csv"}}, "models": {"m": model or {}}, **more}


def mends(proposals):
    return [[misfit.kind for misfit in own.mends] for own in proposals]


def test_terms_and_a_family_go_together_and_a_state_alone():
    config = study({"transitions": {"1-2": "heat"}})
    found = propose(config, "m-3-default", [DAILY, ANIMALS, TAILS, STATES])
    joined, larger = (validate(with_proposals(config, found)).models[own.name] for own in found)
    assert [own.name for own in found] == ["m_daily", "m_states"]
    assert joined.transitions == {"1-2": "heat + cyclic(hour, 24)", "other": "cyclic(hour, 24)"}
    assert joined.streams["step"].formulas == {"mean": "(1 | animal)"}
    assert joined.streams["step"].family == "lognormal"
    assert joined.origin.mends == ["daily_cycle", "animals", "heavy_tails"]
    assert (joined.states, joined.priors) == ([2, 3], ["default"])
    assert (larger.states, larger.transitions) == ([4], {"1-2": "heat"})


def test_nothing_is_tried_twice_and_the_proposals_run_out():
    config, tried = study(), []
    while found := propose(config, "m-3-default", [DAILY, ANIMALS, TAILS]):
        tried += mends(found)
        config = with_proposals(config, found)
    assert tried[:4] == [
        ["daily_cycle", "animals", "heavy_tails"],
        ["daily_cycle"],
        ["animals"],
        ["heavy_tails"],
    ]
    assert list(config["models"])[:5] == ["m", "m_daily", "m_daily2", "m_animals", "m_tails"]
    assert len({tuple(own) for own in tried}) == len(tried)


def test_what_is_slow_must_gain_much_unless_it_is_the_first_thing_wrong():
    slight, daily = replace(ANIMALS, gain=0.01), replace(DAILY, gain=0.012)
    assert mends(propose(study(), "m-2-default", [slight])) == [["animals"]]
    assert mends(propose(study(), "m-2-default", [daily, slight])) == [["daily_cycle"]]
    proposed = study({"origin": {"fit": "first-2-default", "mends": ["lag"]}})
    assert propose(proposed, "m-2-default", [slight]) == []
    assert mends(propose(proposed, "m-2-default", [ANIMALS])) == [["animals"]]


def test_an_angle_gets_a_term_only_for_its_own_misfit_and_in_the_states_named():
    turns = Change("formula", "heat", "angle", "concentration", (2, 3))
    moves = Change("transitions", "heat")
    minor, main = (
        propose(study(), "m-3-default", [Misfit("covariate", 0.05, changes, "heat")])[0].settings
        for changes in ([moves, turns], [turns, moves])
    )
    assert (minor["streams"]["angle"]["formulas"], minor["states"]) == ({}, [2, 3])
    formula = {"2": "heat", "3": "heat", "other": "1"}
    assert (main["streams"]["angle"]["formulas"], main["states"]) == (
        {"concentration": formula},
        [3],
    )


def test_a_larger_count_that_scored_well_gets_the_remedy_too():
    counts = [propose(study(), "m-2-default", [DAILY], gain)[0].settings for gain in (0.001, 0.015)]
    assert [own["states"] for own in counts] == [[2], [2, 3]]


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

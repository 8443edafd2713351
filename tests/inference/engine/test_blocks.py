"""Long data, which the kernel cuts into blocks and deals out to threads."""

import numpy as np
import psutil
import pytest

from cases import any_point, feature_table, prepared, random_features
from stepturn.config.study import Sampler
from stepturn.inference.engine.stan import CHAIN_THREADS, Stan
from stepturn.inference.starts import spread_start
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout

# Two that are cut, one with a last piece of one row; one that fills a block; some that share one.
LENGTHS = (17 * 2048 + 1, 1, 3000, 900, 901, 33_003, 5)
BY_ANIMAL = {"step": {"family": "gamma", "formulas": {"mean": "(1 | animal)"}}}
BY_SITE = {"step": {"family": "gamma", "formulas": {"sd": "(heat | site)"}}}
CASES = {
    "constant": (2, {}),
    "never alike": (3, {"transitions": "heat"}),
    "often alike": (3, {"transitions": "cyclic(hour, 24) + warm", "initial": "estimated"}),
    "sites that come and go": (2, {"transitions": "(warm | site)", "streams": BY_SITE}),
    "alike within animals": (2, {"transitions": "warm + (1 | animal)", "streams": BY_ANIMAL}),
}


def long_case(name, lengths=LENGTHS):
    rng, (states, settings) = np.random.default_rng(1), CASES[name]
    table = random_features(rng, lengths)
    table = table.assign(hour=np.arange(len(table)) % 24, warm=1.0 * (table["heat"] > 28))
    # Across cuts, and through a whole block, the states are carried with no data to settle them.
    for gap in (slice(1900, 2200), slice(6000, 8300), slice(12_288, 12_400)):
        table.iloc[gap, table.columns.get_indexer(["step", "angle", "depth"])] = np.nan
    table["site"] = np.arange(len(table)) // 37 % 5
    model, series = prepared(table, states, **settings)
    layout = Layout(model)
    return to_json(stan_data(layout, series)), layout.theta(any_point(model, series, rng))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("lengths", [LENGTHS, (300, 7, 500, 1, 250)], ids=["long", "short"])
def test_blocks_agree_with_plain_stan_on_any_threads(
    kernel, plain, monkeypatch, tmp_path, name, lengths
):
    data, theta = long_case(name, lengths)
    expected = Stan(plain, data, tmp_path).log_density(theta)
    stan = Stan(kernel, data, tmp_path)
    for width in "248":
        monkeypatch.setenv("STEPTURN_VECTOR_WIDTH", width)
        value, gradient = stan.log_density(theta)
        assert value == pytest.approx(expected[0], rel=1e-12)
        # Plain Stan subtracts log probabilities as large as the value, and loses that many digits.
        np.testing.assert_allclose(gradient, expected[1], rtol=1e-7, atol=1e-10 * abs(value))
    monkeypatch.setenv(CHAIN_THREADS, "3")
    threaded = stan.log_density(theta)
    assert threaded[0] == value
    np.testing.assert_array_equal(threaded[1], gradient)


def test_a_state_is_remembered_across_cuts_where_it_seldom_changes(kernel, plain, tmp_path):
    rng = np.random.default_rng(2)
    v = rng.normal(np.arange(20_000) // 3000 % 2 * 4.0)
    v[1000:4500] = v[8100:8190] = v[10_000:10_300] = np.nan
    priors = {"transition.baseline": 0.9995}
    model, series = prepared(feature_table([20_000], v=v), 2, priors, streams={"v": "normal"})
    layout = Layout(model)
    data, theta = to_json(stan_data(layout, series)), layout.theta(spread_start(model, series, rng))
    in_kernel, expected = (
        Stan(program, data, tmp_path).log_density(theta) for program in (kernel, plain)
    )
    assert in_kernel[0] == pytest.approx(expected[0], rel=1e-12)
    np.testing.assert_allclose(in_kernel[1], expected[1], rtol=1e-7, atol=1e-10 * abs(in_kernel[0]))


def test_spare_cores_go_to_a_chain_and_change_no_draw(kernel, tmp_path):
    data, theta = long_case("constant")
    stan, given = Stan(kernel, data, tmp_path), set()
    settings = Sampler(chains=1, warmup=20, draws=20, max_treedepth=3)

    def look(_):
        for child in psutil.Process().children():
            if child.status() != psutil.STATUS_ZOMBIE:
                given.add(child.environ().get(CHAIN_THREADS))

    start = [stan.optimise(theta).theta], np.full(len(theta), 1e-4)
    one, three = (
        stan.sample(*start, settings, seed=1, threads=count, say=look) for count in (1, 3)
    )
    assert {"1", "3"} <= given
    assert len(np.unique(one.theta[0, :, 0])) > 1
    np.testing.assert_array_equal(one.theta, three.theta)

"""The portable engine: its likelihood against the oracle, its sampler, and when it is chosen."""

import importlib.util
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stanli

import oracle
from cases import (
    ALL_STREAMS,
    OPTIONS,
    TWO_STATES,
    guided,
    option_case,
    option_table,
    prepared,
    random_features,
    random_point,
)
from command import diagnostics, stepturn, succeeded
from stepturn.config.study import Sampler
from stepturn.errors import EngineError
from stepturn.inference.engine import choice, portable
from stepturn.inference.engine.build import executable_path
from stepturn.inference.engine.choice import Engine, choose_engine, is_ready, ready_engine
from stepturn.inference.engine.portable import LONGEST_WITHOUT_METRIC, PortableStan, program
from stepturn.inference.engine.toolchain import choose_toolchain, find_portable
from stepturn.inference.open_stan import open_stan
from stepturn.inference.optima import find_optima, scattered_starts
from stepturn.inference.portable_agreement import verified
from stepturn.inference.starts import spread_start
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan import components
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.names import with_numbers
from stepturn.model.for_stan.slots import Layout
from stepturn.own_files import STAN
from studies import RUN, SMALL, write_study

LONG_TRACKS = (131, 1, 1, 47, 50, 2, 1, 160)


def loaded(layout, series, general=False):
    return PortableStan(to_json(stan_data(layout, series, general), 17))


def by_recursion(model, series, point):
    return passes_at(model, series, point).row_log_likelihood().sum()


def assert_likelihood(stan, layout, series, point, likelihood):
    in_stan = stan.log_likelihood(layout.theta(point))[0]
    for stream in layout.model.streams:
        y = series.values[stream.name]
        in_stan -= np.log(stream.unit) * (~np.isnan(y) & ~stream.family.is_atom(y)).sum()
    assert in_stan == pytest.approx(likelihood(layout.model, series, point), rel=1e-10)


def assert_exact(stan, layout, series, point, likelihood=oracle.log_likelihood):
    """The likelihood against Python's, and the gradient against the density's differences."""
    assert_likelihood(stan, layout, series, point, likelihood)
    theta = layout.theta(point)
    value, gradient = stan.log_density(theta)
    weights, h = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}, 1e-4
    expected = [
        sum(w * stan.log_density(theta + k * h * d)[0] for k, w in weights.items()) / h
        for d in np.eye(len(theta))
    ]
    np.testing.assert_allclose(gradient, expected, rtol=1e-7, atol=1e-9 * max(1, abs(value)))


@pytest.mark.parametrize("name", OPTIONS)
def test_every_option_agrees_with_the_oracle_and_passes_its_check(name):
    rng = np.random.default_rng(1)
    model, series, point = option_case(name, rng)
    layout = guided(model, rng)
    stan = loaded(layout, series)
    assert_exact(stan, layout, series, point)
    assert verified(stan, layout, series) is stan


@pytest.mark.parametrize(
    "name", ["weibull mean and shape", "animals", "forbidden", "known", "known, and all else"]
)
def test_long_tracks(name):
    rng = np.random.default_rng(2)
    model, series, point = option_case(name, rng, LONG_TRACKS)
    layout = guided(model, rng)
    assert_exact(loaded(layout, series), layout, series, point, by_recursion)


@pytest.mark.parametrize("name", ["one way", "a formula for each move", "known, and all else"])
def test_the_general_likelihood(name):
    rng = np.random.default_rng(2)
    model, series, point = option_case(name, rng, LONG_TRACKS)
    layout = guided(model, rng)
    assert_exact(loaded(layout, series, general=True), layout, series, point, by_recursion)


TEXTBOOK_FAMILIES = """
  vector[rows(y)] v = y[ : , 1];
  vector[rows(y)] a = p[ : , 1];
  vector[rows(y)] b = p[ : , 2];
  if (family == FAMILY_GAMMA()) {
    vector[rows(y)] shape = square(a ./ b);
    return shape .* (log(shape .* v ./ a) - v ./ a) - lgamma(shape) - log(v);
  }
  if (family == FAMILY_WRAPPED_CAUCHY()) {
    return -log(2 * pi() * (sqrt(1 + square(a) + square(b)) - a .* cos(v) - b .* sin(v)));
  }
"""


def test_formulas_and_masses_act_alike_on_a_family_outside_the_kernel(monkeypatch):
    head = "vector general_log_densities(int family, data matrix y, matrix p) {"
    source = portable._source("hmm.stan", "portable").replace(head, head + TEXTBOOK_FAMILIES)
    translated = portable._stanli().stan_to_mir(with_numbers(source))
    monkeypatch.setattr(portable, "program", lambda: translated)
    outside = ("gamma", "wrapped_cauchy")
    monkeypatch.setattr(components, "in_kernel", lambda _, name: name not in outside)
    for name in ("gamma mean and sd and zero_mass", "wrapped_cauchy concentration", "semi-Markov"):
        model, series, point = option_case(name, np.random.default_rng(1))
        assert stan_data(Layout(model), series)["emissions"] == model.states
        assert_exact(loaded(Layout(model), series), Layout(model), series, point)


@pytest.mark.parametrize("given", [[], [0.2, 0.5, 0.3]])
def test_a_general_start_shares_each_state_among_its_sub_states(given):
    """Dwell times have a closed form of their own for it."""
    model, series, _ = option_case("semi-Markov", np.random.default_rng(1))
    functions = ("names", "predictors", "transitions", "phases", "continuous_time", "general")
    source = f"""
        functions {{ {"".join(f"{chr(10)}#include functions/{name}.stan" for name in functions)}
        }}
        data {{ int G; vector[G] log_delta; array[9, 3] int successor; array[9] int state_of; }}
        parameters {{ row_vector[6] logits; matrix[3, 3] hazard; }}
        model {{
          matrix[1, 6] one_row = rep_matrix(logits, 1);
          matrix[1, 27] log_gamma = dwell_log_gamma(one_row, hazard);
          vector[9] general = general_log_start(log_gamma[1], successor, state_of, log_delta);
          target += squared_distance(general, dwell_log_start(logits, hazard, log_delta));
        }}"""
    data = stan_data(Layout(model), series) | {"G": len(given), "log_delta": np.log(given)}
    stan = stanli.Model(mir=stanli.stan_to_mir(source, [STAN]), data=to_json(data))
    assert stan.log_prob_grad(np.random.default_rng(2).normal(size=15))[0] < 1e-24


@pytest.mark.parametrize(
    "name", ["weibull mean and shape", "lognormal mean and sdlog", "forbidden"]
)
def test_more_rows_than_the_interpreter_can_take_one_by_one(name, tmp_path):
    """What it cannot keep as vectors passes on few rows, and runs out of registers on many."""
    table = option_table(name, np.random.default_rng(2), (400,))
    table = pd.concat([table] * 50, ignore_index=True)
    table["track"] = table.index // 5000 + 1
    table["animal"], table["heat"] = table["track"].astype(str), np.sin(table.index)
    model, series = prepared(table, OPTIONS[name][1], **OPTIONS[name][2])
    layout = Layout(model)
    theta = layout.theta(spread_start(model, series, np.random.default_rng(1)))
    # Opening it compares its likelihood with Python's.
    stan = open_stan(Engine(find_portable()), layout, series, tmp_path)
    assert isinstance(stan, PortableStan)
    assert np.isfinite(np.append(*stan.log_density(theta))).all()


@pytest.mark.parametrize("states", [1, 2, 3, 5])
@pytest.mark.parametrize("initial", ["stationary", "uniform", "estimated"])
def test_rows_that_no_state_explains(states, initial):
    rng = np.random.default_rng(states)
    table = random_features(rng)
    table.loc[[0, 4, 10, 11], "step"] = [2e6, 1e-200, 5e6, 1e-9]
    table.loc[12, "depth"] = 5400.0
    model, series = prepared(
        table, states, streams=ALL_STREAMS, transitions="heat", initial=initial
    )
    point, layout = random_point(model, rng), Layout(model)
    assert np.exp(oracle.log_densities(model, series, point)).max(axis=1).min() == 0
    assert_exact(loaded(layout, series), layout, series, point)


@pytest.fixture(scope="module")
def plain_program():
    return program("plain")


@pytest.mark.parametrize("states", [2, 3])
@pytest.mark.parametrize("transitions", ["1", "heat"])
def test_transitions_close_to_0_and_1(plain_program, states, transitions):
    """Sharp states demand moves that Γ all but forbids. One loaded model goes to and fro between
    the scaled product and the one on the log scale, as it would in a chain. The density bends too
    sharply for differences, so the plain recursion gives the gradient."""
    rng = np.random.default_rng(20 + states)
    table = random_features(rng, LONG_TRACKS)
    table["depth"] -= 5000
    model, series = prepared(table, states, streams=ALL_STREAMS, transitions=transitions)
    layout, point = Layout(model), random_point(model, rng)
    stan = loaded(layout, series)
    plain = stanli.Model(mir=plain_program, data=stan.text)
    point.streams["depth"]["mean"] -= 5000
    point.streams["depth"]["sd"][:] = 0.1
    point.coefficients[..., 1:] *= 0.1
    for logit in (-1, -900, -27, 45, 27, 900, -60, 0):
        point.coefficients[..., 0] = rng.normal(logit, 0.5, (states, states)) * (1 - np.eye(states))
        point.coefficients[..., 0] -= (
            point.coefficients[..., 1:] @ model.transitions.design.centre[1:]
        )
        assert_likelihood(stan, layout, series, point, by_recursion)
        value, gradient = stan.log_density(layout.theta(point))
        expected = plain.log_prob_grad(layout.theta(point))[1]
        # As for the kernel: the plain recursion loses as many digits as the value has.
        size = abs(value)
        np.testing.assert_allclose(gradient, expected, rtol=1e-9 + 1e-14 * size, atol=1e-10 * size)


@pytest.mark.parametrize("name", ["forbidden", "one way", "known", "known, and all else"])
def test_data_that_cry_out_for_an_impossible_move(name):
    model, series, point = option_case(name, np.random.default_rng(3))
    point.streams["depth"]["mean"][:] = 4996, 5000, 5004
    point.streams["depth"]["sd"][:] = 0.1
    assert_exact(loaded(Layout(model), series), Layout(model), series, point)


def test_a_state_whose_log_density_dwarfs_the_others():
    model, series, point = option_case("weibull", np.random.default_rng(4))
    point.streams["v"]["mean"][0], point.streams["v"]["shape"][0] = 1, 20
    assert oracle.log_densities(model, series, point).min() < -1e20
    assert_exact(loaded(Layout(model), series), Layout(model), series, point)


def test_a_program_that_ignores_a_covariate_is_refused():
    model, series, _ = option_case("splines", np.random.default_rng(1))
    layout, blind = Layout(model, hold_sds=True), replace(series, design=series.design.copy())
    blind.design[:, -1] = 0
    with pytest.raises(EngineError, match=r"log likelihood .* Use a compiled engine"):
        verified(loaded(layout, blind), layout, series)


@pytest.mark.parametrize("factor", [1.01, np.nan])
def test_a_wrong_gradient_is_refused(monkeypatch, factor):
    model, series, _ = option_case("splines", np.random.default_rng(1))
    layout, right = Layout(model, hold_sds=True), PortableStan.log_density
    monkeypatch.setattr(
        PortableStan, "log_density", lambda *given: (right(*given)[0], factor * right(*given)[1])
    )
    with pytest.raises(EngineError, match="a gradient of"):
        verified(loaded(layout, series), layout, series)


@pytest.mark.parametrize("name", ["von_mises", "forbidden"])
def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(name):
    model, series, _ = option_case(name, np.random.default_rng(5))
    layout = Layout(model, hold_sds=True)
    settings = Sampler().model_copy(update={"warmup": 20, "draws": 10, "max_treedepth": 5})

    def draws(threads):
        stan, rng = loaded(layout, series), np.random.default_rng(1)
        best = find_optima(stan, layout, series, rng, threads)[0]
        starts = scattered_starts(stan, best, 4, rng, threads)[0]
        return stan.sample(starts, best.covariance, settings, seed=1, threads=threads, say=print)

    one, three = draws(1).value, draws(3).value
    np.testing.assert_array_equal(one, three)
    assert np.ptp(one, axis=1).any(axis=-1).all()


def test_another_thread_gets_an_error_and_not_a_crash():
    model, series, point = option_case("von_mises", np.random.default_rng(5))
    stan, theta = loaded(Layout(model), series), Layout(model).theta(point)
    with ThreadPoolExecutor(1) as pool, pytest.raises(EngineError, match="thread that loaded it"):
        pool.submit(stan.log_density, theta).result()


@pytest.mark.parametrize("dense", [True, False])
def test_the_sampler_gives_a_conjugate_posterior(monkeypatch, dense):
    """Two means with known sds and flat priors are independent normals."""
    table = random_features(np.random.default_rng(6), (60,)).rename(columns={"heat": "a"})
    priors = {"a.mean": "flat", "a.sd": 5, "slope.mean": "flat", "slope.sd": 1}
    model, series = prepared(table, 1, priors, streams={"a": "normal", "slope": "normal"})
    layout = Layout(model)
    stan = loaded(layout, series)
    mode = stan.optimise(np.ones(2))
    units = np.array([stream.unit for stream in model.streams])
    sds = np.array([5, 1]) / np.sqrt(60)
    np.testing.assert_allclose(stan.hessian(mode.theta), -(np.diag(units / sds) ** 2), atol=1e-5)

    fits, said, original = [], [], stanli.Model.sample
    monkeypatch.setattr(
        stanli.Model, "sample", lambda *a, **k: fits.append(original(*a, **k)) or fits[-1]
    )
    metric = np.eye(2) if dense else np.ones(2)
    settings = Sampler(warmup=2 * LONGEST_WITHOUT_METRIC + 1, draws=2000)
    draws = stan.sample([mode.theta] * 4, metric, settings, seed=1, threads=1, say=said.append)
    draws = draws.thinned(2)
    assert all(np.array_equal(fit.inv_metric[0], metric) for fit in fits)
    assert draws.theta.shape == (4, 1000, 2)
    assert draws.statistics["lp"].shape == (4, 1000)
    assert said[0].startswith("sampling")
    for name, sd in zip(("a", "slope"), sds, strict=True):
        means = layout.parameters(draws.value).streams[name]["mean"]
        assert means.mean() == pytest.approx(table[name].mean(), abs=0.1 * sd)
        assert means.std() == pytest.approx(sd, rel=0.07)


@pytest.fixture
def unbuilt(tmp_path, monkeypatch):
    """A new process on a machine with nothing in its cache, where no engine is named."""
    monkeypatch.setenv("STEPTURN_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("STEPTURN_ENGINE", raising=False)
    monkeypatch.setattr(choice, "_fallen_back", {})


def hide(monkeypatch, *packages):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *a: None if name in packages else find(name, *a)
    )


def test_with_no_stan_to_compile_it_is_chosen_and_says_so_once(unbuilt, monkeypatch, tmp_path):
    hide(monkeypatch, "httpstan")
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    said = []
    assert is_ready()
    assert ready_engine(said.append).is_portable
    assert ready_engine(said.append).is_portable
    (notice,) = said
    assert "using the portable engine" in notice
    assert "Install CmdStan" in notice
    hide(monkeypatch, "stanli")
    assert not is_ready()
    with pytest.raises(EngineError, match=r"(?s)Install CmdStan.*stanli"):
        ready_engine()


def test_it_stands_in_for_a_missing_compiler_but_not_for_a_named_engine(
    toolchain, unbuilt, monkeypatch
):
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert "no-such-compiler" in choose_engine().obstacle
    monkeypatch.setenv("STEPTURN_ENGINE", toolchain.engine)
    with pytest.raises(EngineError, match="no-such-compiler"):
        ready_engine()
    monkeypatch.setenv("STEPTURN_ENGINE", "portable")
    said = []
    assert ready_engine(said.append).is_portable
    assert not said


def test_a_built_program_is_preferred_with_no_compiler(toolchain, kernel, unbuilt, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    built = executable_path(choose_toolchain())
    shutil.copytree(kernel.parent, built.parent)
    assert ready_engine().executable == built


@pytest.mark.slow
def test_a_study_is_fitted_where_the_compiler_fails(unbuilt, tmp_path):
    """The build is tried once, not by each fit. Where there is no Stan to compile, never."""
    compiler, calls = tmp_path / "old-g++", tmp_path / "calls"
    compiler.write_text(f"#!/bin/sh\necho $* >> '{calls}'\necho 'error: too old'\nexit 1\n")
    compiler.chmod(0o755)
    calls.touch()
    write_study(tmp_path, SMALL | {"models": {"m": SMALL["models"]["m"] | {"states": [2]}}})
    fits = [tmp_path / "results" / "a" / "fits" / f"m-2-{prior}" for prior in ("default", "wide")]
    wanted = [fit.relative_to(tmp_path) / "summary.csv" for fit in fits]
    done = succeeded(stepturn(*RUN, "--", *wanted, cwd=tmp_path, CXX=compiler))
    assert done.stderr.count("using the portable engine") == 1
    assert calls.read_text().count("main.cpp") == done.stderr.count("building the Stan model") <= 1
    for fit in fits:
        assert diagnostics(fit)["engine"] == "portable"
        means = pd.read_csv(fit / "summary.csv").query("parameter == 'step.mean'")
        assert (abs(means["mean"] - TWO_STATES["streams"]["step"]["mean"]) < 4 * means["sd"]).all()


def test_doctor_is_content_and_says_how_to_get_a_compiled_engine(unbuilt, tmp_path):
    report = succeeded(stepturn("doctor", cwd=tmp_path, CXX="no-such-compiler")).stdout
    assert "engine: portable" in report
    assert "nstall" in report

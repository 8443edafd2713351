"""Each mistake gets one message and status 2, before Stan is built or any fit starts."""

import numpy as np
import pandas as pd
import pytest
import yaml

from command import ROOT, in_process, python, stepturn
from studies import first_mistake


@pytest.fixture
def folder(tmp_path):
    walk = np.random.default_rng(1).normal(0, 500, (60, 3)).cumsum(axis=0)
    table = pd.DataFrame(walk, columns=["x", "y", "heat"])
    table.to_csv(tmp_path / "walk.csv", index=False)
    table.head(6).to_csv(tmp_path / "short.csv", index=False)
    table[["heat"]].to_csv(tmp_path / "still.csv", index=False)
    return tmp_path


def write_study(folder, **config):
    """A sound dataset goes first, to show that its fits wait too."""
    datasets = {"a": {"path": "walk.csv"}} | config.pop("datasets", {})
    (folder / "study.yaml").write_text(yaml.safe_dump({"datasets": datasets, **config}))


def assert_nothing_started(folder, result):
    assert "Traceback" not in result.stderr
    assert not list(folder.glob("results/**/*fit.log"))
    assert not list(folder.glob("results/.stepturn/engine.json"))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"datasets": {"b": {"path": "nowhere.csv"}}}, "nowhere.csv"),
        ({"datasets": {"b": {"path": "walk.csv", "columns": {"time": "when"}}}}, "when"),
        ({"datasets": {"b": {"path": "short.csv"}}}, "too few rows"),
        ({"datasets": {"b": {"path": "still.csv"}}}, "streams: {heat:"),
        ({"models": {"m": {"states": [2, 6]}}}, "a m-6-default: There are too few rows"),
        ({"models": {"m": {"transitions": "haet"}}}, "Did you mean 'heat'?"),
        ({"models": {"m": {"transitions": "exec(heat)"}}}, "cannot call 'exec'"),
        ({"sampler": {"chain": 2}}, "Did you mean 'chains'?"),
        ({"priors": {"default": {"step.sd": "normal(1)"}}}, "normal(mu, sigma)"),
        ({"priors": {"default": {"stp.sd": "flat"}}}, "Did you mean 'step.sd'?"),
    ],
)
def test_each_mistake_is_named(folder, monkeypatch, config, message):
    monkeypatch.chdir(folder)
    write_study(folder, **config)
    assert first_mistake(yaml.safe_load((folder / "study.yaml").read_text())).count(message) == 1


@pytest.mark.parametrize(
    ("run", "config", "message"),
    [
        (in_process, {"sampler": {"chain": 2}}, "Did you mean 'chains'?"),
        (stepturn, {"datasets": {"b": {"path": "still.csv"}}}, "streams: {heat:"),
    ],
)
def test_through_the_command(folder, run, config, message):
    write_study(folder, **config)
    result = run("run", "--config", "study.yaml", cwd=folder)
    assert result.returncode == 2, result.stderr
    assert result.stderr.count(message) == 1, result.stderr
    assert_nothing_started(folder, result)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"sed": 1}, "Did you mean 'seed'?"),
        ({"datasets": {"b": {"path": "short.csv"}}}, "too few rows"),
    ],
)
def test_through_snakemake(folder, config, message):
    write_study(folder, **config)
    command = ["-m", "snakemake", "-c2", "-s", ROOT / "Snakefile", "--configfile", "study.yaml"]
    result = python(*command, cwd=folder)
    assert result.returncode != 0
    assert message in result.stderr
    assert_nothing_started(folder, result)


@pytest.mark.parametrize(
    "arguments", [[], ["walk.csv", "--config", "a.yaml"], ["--config", "none.yaml"], ["a.yaml"]]
)
def test_wrong_arguments(folder, arguments):
    result = in_process("run", *arguments, cwd=folder)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)


@pytest.mark.slow
def test_a_missing_compiler_is_no_bad_input(toolchain, folder):
    named = {"STEPTURN_ENGINE": toolchain.engine, "STEPTURN_CACHE": folder / "cache"}
    result = stepturn("run", "walk.csv", cwd=folder, CXX="none", **named)
    assert result.returncode == 1
    assert "C++ compiler 'none'" in result.stderr
    assert "Traceback" not in result.stderr

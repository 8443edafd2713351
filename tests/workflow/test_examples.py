"""The example studies, unchanged, through the command line."""

import arviz
import numpy as np
import pandas as pd
import pytest
import yaml

from command import ROOT, diagnostics, errors_in_sd, python, stepturn, succeeded
from haggis import COEFFICIENT, MEAN_TURNS, POSTERIOR

# Leos-Barajas and Michelot's table, from slightly different data.
PAPER = {
    "step.shape": [(4.118, 0.118), (2.786, 0.065)],
    "step.rate": [(4.143, 0.129), (0.5576, 0.0138)],
    "angle.concentration": [(1.012, 0.037), (8.007, 0.200)],
}


@pytest.fixture
def example(shared, tmp_path, engine):
    """Runs an example in a folder that has the sample data beside it, as a clone does."""
    (tmp_path / "shared").symlink_to(shared)
    folder = tmp_path / "clone"
    folder.mkdir()

    def run(name, *more):
        config = shared / "examples" / f"{name}.yaml"
        succeeded(stepturn("run", "--config", config, *more, cwd=folder))
        return folder / "results" / name

    return run


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.slow
def test_haggis_gives_the_published_posterior(example, engine, monkeypatch, portable):
    fit = "fits/terrain-2-paper"
    if portable:
        monkeypatch.setenv("STEPTURN_ENGINE", "portable")
    fit = example("haggis", "--", f"results/haggis/{fit}/summary.csv") / fit
    assert (diagnostics(fit)["engine"] == "portable") == (portable or engine.is_portable)
    assert diagnostics(fit)["converged"]
    assert not diagnostics(fit)["flagged"]
    summary = pd.read_csv(fit / "summary.csv").set_index("parameter")
    for table, reach in ((POSTERIOR, 0.25), (PAPER, 3)):
        for name, values in table.items():
            mean, sd = np.array(values).T
            assert (np.abs(summary.loc[name, "mean"] - mean) < reach * sd).all(), name
    for name, values in POSTERIOR.items():
        np.testing.assert_allclose(summary.loc[name, "sd"], np.array(values)[:, 1], rtol=0.15)
    turning, straight = summary.loc["angle.mean", "mean"]
    assert abs(turning) > np.pi - 0.05
    assert straight == pytest.approx(MEAN_TURNS[1], abs=0.25 * 0.0063)
    terms = ["Intercept", "scale(temp)", "scale(slope)", "I(scale(slope) ** 2)"]
    assert summary.loc[COEFFICIENT, "term"].tolist() == terms * 2

    posterior = arviz.from_netcdf(fit / "posterior.nc").posterior
    assert posterior[COEFFICIENT].dims == ("chain", "draw", "state", "to_state", "term")
    chosen = posterior[COEFFICIENT].sel(state=2, to_state=1, term="scale(slope)")
    assert chosen.shape == (4, 1000)
    assert float(chosen.mean()) == pytest.approx(summary.loc[COEFFICIENT, "mean"].iloc[6])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fit", "count"),
    [("gaussian", "basic-2-paper", 12), ("simulated", "heat-2-default", 28)],
)
def test_simulated_examples_recover_their_truth(kernel, example, name, fit, count):
    folder = example(name, "--", f"results/{name}/fits/{fit}/states.parquet") / "fits" / fit
    errors = errors_in_sd(folder)
    assert len(errors) == count
    assert errors["z"].max() < 3.5, errors
    assert diagnostics(folder)["converged"]
    states = pd.read_parquet(folder / "states.parquet")
    assert (states["state"] == states["true_state"]).mean() > 0.85


@pytest.mark.slow
def test_the_elks_whole_grid(kernel, example):
    folder = example("elk", "--", "--until", "judge")
    plain = {f"plain-{n}-{prior}" for n in (1, 2, 3) for prior in ("default", "persistent")}
    assert {fit.name for fit in (folder / "fits").iterdir()} == {*plain, "water-2-default"}
    for fit in (folder / "fits").iterdir():
        assert diagnostics(fit)["converged"]
        assert "step.zero_mass" in (fit / "summary.csv").read_text()
        states = pd.read_csv(fit / "states.csv")
        assert len(states) == 735
        np.testing.assert_allclose(states.filter(regex=r"^p\d").sum(axis=1), 1)


@pytest.mark.slow
def test_the_elk_with_no_options_and_in_kilometres(shared, tmp_path, kernel):
    elk = shared / "data" / "elk.csv"
    result = succeeded(stepturn("run", elk, cwd=tmp_path))
    assert result.stdout.strip() == "Report: results/elk/report.html"
    assert " left" in result.stderr
    config = {"results": "km", "datasets": {"elk": {"path": str(elk), "unit": "km"}}}
    (tmp_path / "km.yaml").write_text(yaml.safe_dump(config))
    succeeded(stepturn("run", "--config", "km.yaml", "--", "--until", "judge", cwd=tmp_path))
    for fit in ("movement-2-default", "movement-3-default"):
        m, km = (tmp_path / results / "elk" / "fits" / fit for results in ("results", "km"))
        states = [pd.read_parquet(folder / "states.parquet") for folder in (m, km)]
        pd.testing.assert_frame_equal(*states)
        means = [pd.read_csv(folder / "summary.csv")["mean"][0] for folder in (m, km)]
        assert means[0] == pytest.approx(1000 * means[1])


def test_the_demo_is_planned_only_when_no_other_study_is_given(tmp_path):
    (tmp_path / "config.yaml").write_text((ROOT / "config.yaml").read_text())
    (tmp_path / "a.csv").write_text("x,y\n")
    (tmp_path / "study.yaml").write_text("datasets: {mine: {path: a.csv}}")
    plan = ["-m", "snakemake", "-n", "-c1", "-s", ROOT / "Snakefile"]
    demo = succeeded(python(*plan, cwd=tmp_path)).stdout
    assert "results/demo/fits/movement-3-persistent/posterior.nc" in demo
    own = succeeded(python(*plan, "--configfile", "study.yaml", cwd=tmp_path)).stdout
    assert "results/mine/report.html" in own
    assert "demo" not in own.replace(str(tmp_path), "")

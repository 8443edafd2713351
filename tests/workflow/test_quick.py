"""`--quick` and `--calibrate`, through the workflow."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from cases import TWO_STATES, prepared, simulated_features
from command import diagnostics, in_process, stepturn, succeeded
from stepturn.config.study import Sampler
from stepturn.inference.fit import fit_model
from studies import RUN, SMALL, write_study

STUDY = SMALL | {"models": {"m": {"states": [2]}}, "calibration": {"sets": 21, "rows": 60}}
FIT = "results/a/fits/m-2-default"


@pytest.fixture(scope="module")
def quick(tmp_path_factory, engine):
    folder = write_study(tmp_path_factory.mktemp("quick"), STUDY)
    return folder, succeeded(stepturn(*RUN, "--quick", cwd=folder))


def test_with_many_rows_the_approximation_is_close(kernel):
    model, series = prepared(simulated_features(TWO_STATES | {"length": 1500}, 1)[0], 2)
    full, rough = (
        fit_model(model, series, Sampler(quick=quick), 1, say=lambda _: None).summary
        for quick in (False, True)
    )
    assert ((full["mean"] - rough["mean"]).abs() / full["sd"]).max() < 0.2
    np.testing.assert_allclose(rough["sd"], full["sd"], rtol=0.1)


def test_it_is_marked_wherever_it_shows(quick):
    folder, done = quick
    fit = folder / FIT
    assert "APPROXIMATE" in done.stderr
    assert done.stdout.startswith("Report (approximate)")
    assert (diagnostics(fit)["approximate"], diagnostics(fit)["max_r_hat"]) == (True, None)
    made = [*folder.glob("results/a/*.csv"), *fit.glob("*.csv"), *fit.glob("figures/*.csv")]
    assert {"summary.csv", "states.csv", "comparison.csv"} <= {file.name for file in made}
    for file in made:
        assert pd.read_csv(file)["approximate"].all(), file
    for file in fit.glob("*.parquet"):
        assert pd.read_parquet(file)["approximate"].all(), file
    assert json.loads((folder / "results/a/recommendation.json").read_text())["approximate"]
    page = (folder / "results/a/report.html").read_text()
    assert "Every estimate on this page comes from a quick" in page
    assert "[These results are approximate" in page
    assert not any(words in page for words in (">Converged</span>", "R-hat"))


def test_it_does_not_replace_a_full_fit(study):
    done = in_process(*RUN, "--quick", cwd=study)
    assert (done.returncode, "would replace the full fit" in done.stderr) == (2, True)


@pytest.mark.parametrize("formula", ["(1 | animal)", "s(hour)"])
def test_it_is_refused_where_a_variance_is_estimated(tmp_path, formula):
    arguments = "run", "a.csv", "--quick", "--transitions", formula
    done = in_process(*arguments, cwd=write_study(tmp_path))
    assert (done.returncode, "estimates a variance" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_calibration_gives_ranks_a_verdict_and_plots(quick):
    folder = quick[0]
    done = succeeded(stepturn(*RUN, "--quick", "--calibrate", cwd=folder))
    assert done.stdout.strip().endswith(f"(approximate fits): {FIT}/calibration.csv")
    assert pd.read_csv(folder / FIT / "calibration.csv")["approximate"].all()
    record = json.loads((folder / FIT / "calibration.json").read_text())
    assert (record["sets"], record["failed"], record["approximate"]) == (21, 0, True)
    ranks = pd.concat(map(pd.read_parquet, (folder / FIT).glob("ranks-*.parquet")))
    assert ranks.groupby("set")["rank"].size().to_dict() == dict.fromkeys(
        range(1, 22), record["quantities"]
    )
    assert (folder / FIT / "calibration" / "ranks-1.pdf").exists()


@pytest.mark.slow
def test_a_calibration_outlasts_a_refit_but_not_another_prior(quick, tmp_path):
    succeeded(stepturn(*RUN, "--quick", "--calibrate", cwd=quick[0]))
    folder = shutil.copytree(quick[0], tmp_path / "study")
    refit = [*RUN, "--quick", "--", f"{FIT}/summary.csv"]
    (folder / FIT / "summary.csv").unlink()
    succeeded(stepturn(*refit, cwd=folder))
    assert (folder / FIT / "calibration.json").exists()
    write_study(folder, STUDY | {"priors": {"default": {"step.mean": "normal(0, 500)"}}})
    assert "calibration was for other settings" in succeeded(stepturn(*refit, cwd=folder)).stderr
    assert not [*(folder / FIT).glob("*calibration*"), *(folder / FIT).glob("*ranks*")]


def test_it_does_not_replace_a_full_calibration(tmp_path):
    (write_study(tmp_path, STUDY) / FIT).mkdir(parents=True)
    (tmp_path / FIT / "calibration.json").write_text('{"passed": true, "approximate": false}')
    done = in_process(*RUN, "--quick", "--calibrate", cwd=tmp_path)
    assert (done.returncode, "would replace the full calibration" in done.stderr) == (2, True)

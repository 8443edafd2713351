import numpy as np
import pytest
import yaml

import walks
from command import stepturn, succeeded
from stepturn import Results
from stepturn.commands.improve import _keep_config


def test_an_edited_improved_config_stays(tmp_path):
    path = tmp_path / "improved.yaml"
    _keep_config({"seed": 1}, path)
    _keep_config({"seed": 2}, path)
    assert yaml.safe_load(path.read_text()) == {"seed": 2}
    path.write_text(edited := "# mine\nseed: 7\n")
    _keep_config({"seed": 3}, path)
    assert path.read_text() == edited
    assert yaml.safe_load((tmp_path / "improved-2.yaml").read_text()) == {"seed": 3}


@pytest.mark.slow
def test_a_round_that_outlasts_the_budget_leaves_the_one_before_whole(tmp_path, engine):
    walks.walk(np.random.default_rng(1), 6, 500, stay_sd=1.5).to_csv(tmp_path / "a.csv")
    options = "--states", "2", "--improve", "--budget", "3s"
    done = succeeded(stepturn("run", "a.csv", *options, cwd=tmp_path))
    assert "round 1 was given up" in done.stderr and "Report: " in done.stdout
    assert list(Results(tmp_path / "results/a").fits) == ["movement-2-default"]
    again = succeeded(stepturn("run", "a.csv", "--states", "2", cwd=tmp_path))
    assert "Nothing to be done" in again.stderr

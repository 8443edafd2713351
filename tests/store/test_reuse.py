"""Sampled files come back only for the very same inputs and settings."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from cases import TWO_STATES, prepared, simulated_features
from stepturn.jobs.job import Job
from stepturn.store.reuse import make_or_reuse


@pytest.fixture
def samples(tmp_path):
    """Says whether a job with these inputs has to sample."""

    def run(inputs, seed=1, forced=False):
        def make():
            made.append(True)
            (tmp_path / "draws").write_text(f"seed {seed}")

        made = []
        (tmp_path / "draws").unlink(missing_ok=True)
        with (tmp_path / "log").open("w") as log:
            job = Job(tmp_path, {"seed": seed}, 1, log, forced=forced)
            make_or_reuse(job, ["draws"], inputs, make)
        assert (tmp_path / "draws").read_text() == f"seed {seed}"
        return bool(made)

    return run


def test_a_model_and_its_rows_count_by_their_values(samples):
    table, _ = simulated_features(TWO_STATES | {"length": 50}, seed=1)
    model, series = prepared(table, 2)
    assert samples((model, series))
    assert not samples(prepared(table.assign(unused=1), 2))
    assert samples((model, series), forced=True)
    assert samples((model, series), seed=2)
    nudged = table.assign(angle=table["angle"].mask(table.index == 5, lambda a: np.nextafter(a, 9)))
    others = [prepared(nudged, 2), prepared(table, 3)]
    for other in [*others, (model, replace(series, bounds=series.bounds[[0, -1]]))]:
        samples((model, series))
        assert samples(other)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (["ab", "c"], ["a", "bc"]),
        ([[1], 2], [[1, 2]]),
        (1, "1"),
        (np.log, np.exp),
        (partial(max, 1), partial(max, 2)),
        tuple(map(lambda k: lambda: k, (1, 2))),
        (np.zeros((2, 3)), np.zeros((3, 2))),
        ({"a": None}, {"b": None}),
        (pd.DataFrame({"a": ["x"]}), pd.DataFrame({"a": ["y"]})),
        (pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]})),
    ],
)
def test_values_that_differ(samples, one, other):
    assert [samples(one), samples(one), samples(other)] == [True, False, True]


def test_a_damaged_copy_is_not_used(samples, tmp_path):
    samples(1)
    (tmp_path / ".sampled" / "draws").write_text("damaged")
    assert samples(1)

"""The public tracking files, through the commands and as far as a fit."""

import json

import numpy as np
import pandas as pd
import pytest

from cases import prepared
from command import in_process, succeeded
from stepturn.commands.init import config_text
from stepturn.commands.inspect import describe_file
from stepturn.config.dataset import Dataset
from stepturn.config.load import read_config, validate
from stepturn.config.study import Sampler
from stepturn.inference.fit import fit_model
from stepturn.tracks.features.table import features
from stepturn.tracks.ingest import ingest
from studies import first_mistake

SAMPLES = ["bear_telonics", "buffalo_movebank", "elk", "geese_movebank", "haggis"]
SAMPLES += ["roe_deer_vectronic", "shark_odba"]


def features_of(dataset):
    ingested = ingest(dataset)
    return features(ingested.fixes, ingested.record)


def study_of(text, folder):
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    return validate(read_config(folder / "study.yaml"))


@pytest.mark.parametrize(
    ("name", "message"),
    [("bear_telonics", "too few rows"), ("shark_odba", "streams: {ODBA: gamma}")],
)
def test_what_cannot_be_fitted_as_it_is_gets_one_message(shared, tmp_path, name, message):
    config = {"results": str(tmp_path), "datasets": {"a": {"path": f"{shared}/data/{name}.csv"}}}
    assert first_mistake(config).count(message) == 1


@pytest.mark.parametrize("name", SAMPLES)
def test_init_writes_a_config_that_reads_the_same(shared, tmp_path, name):
    path = str(shared / "data" / f"{name}.csv")
    text, expected = config_text(path), features_of(Dataset(path=path))
    recognised = text
    for key in ("columns", "crs", "interval"):
        recognised = recognised.replace(f"    # {key}: ", f"    {key}: ")
    for config in (text, recognised):
        study = study_of(config, tmp_path)
        pd.testing.assert_frame_equal(features_of(study.datasets[name]), expected)
    streams = set(study.models["movement"].streams)
    assert streams == ({"ODBA"} if name == "shark_odba" else {"step", "angle"})


def test_inspect_tells_what_it_found(shared):
    text = describe_file(str(shared / "data" / "roe_deer_vectronic.csv"), as_json=False)
    for fact in ("2,800", "no position: 493", "Interval    4h", "before deployment: 103"):
        assert fact in text


def test_a_question_is_answered_on_the_command_line(tmp_path):
    (tmp_path / "no: 1.csv").write_text("id,date,x,y\n007,01/02/2024,0,0\n007,02/02/2024,3,4\n")
    asked = in_process("init", "no: 1.csv", cwd=tmp_path)
    assert (asked.returncode, asked.stdout) == (2, "")
    assert "date_order: dmy" in asked.stderr
    answer = ["no: 1.csv", "--set", "date_order: dmy", "--set", "start: {007: 2024-02-02}"]
    record = json.loads(succeeded(in_process("inspect", *answer, "--json", cwd=tmp_path)).stdout)
    assert (record["start"][:10], record["fixes"]) == ("2024-02-02", 1)
    study = study_of(succeeded(in_process("init", *answer, cwd=tmp_path)).stdout, tmp_path)
    assert study.datasets["no__1"] == Dataset(
        path="no: 1.csv", date_order="dmy", start={"007": "2024-02-02"}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("means", "sds"), [([18.0, 358], [15.6, 341]), ([18.7, 190, 597], [16.4, 138, 426])]
)
def test_buffalo_fits_converge_at_the_optima_of_another_program(kernel, shared, means, sds):
    table = features_of(Dataset(path=str(shared / "data" / "buffalo_movebank.csv")))
    fit = fit_model(*prepared(table, len(means)), Sampler(), seed=1, say=lambda _: None)
    assert fit.diagnostics["converged"]
    estimates = fit.summary.groupby("parameter")["mean"].agg(list)
    np.testing.assert_allclose(estimates["step.mean"], means, rtol=0.03)
    np.testing.assert_allclose(estimates["step.sd"], sds, rtol=0.03)

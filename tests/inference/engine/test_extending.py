"""Follow docs/extending.md to the letter, in a copy of the source."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.special import expit

from command import ROOT, diagnostics, python, stepturn, succeeded

SECTIONS = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8").split("\n## ")
CHECK = Path(__file__).with_name("extended_model.py")


def follow(heading, source):
    """Apply a section's code blocks, and return the files that they touch."""
    (section,) = (section for section in SECTIONS if section.startswith(heading))
    touched = set()
    for kind, name, body in re.findall(r"(?s)```(\w+)\n\S+ (\S+)\n(.*?)```", section):
        touched.add(name)
        if kind == "python":
            (source / name).write_text(body)
            continue
        for hunk in body.split("@@\n"):
            lines, text = hunk.splitlines(keepends=True), (source / name).read_text("utf-8")
            old, new = ("".join(row[1:] for row in lines if row[0] != sign) for sign in "+-")
            assert text.count(old) == 1, old
            (source / name).write_text(text.replace(old, new), "utf-8")
    return touched


@pytest.fixture
def extended(tmp_path):
    """The environment in which stepturn is the extended copy."""
    source = tmp_path / "source"
    for name in ("workflow", "stan", "envs", "profiles"):
        shutil.copytree(ROOT / name, source / name)
    shutil.copy(ROOT / "Snakefile", source)
    assert len(follow("An emission", source)) <= 3
    assert len(follow("A kind of transition", source)) <= 5
    return {"PYTHONPATH": f"{source / 'workflow'}:{ROOT / 'tests'}"}


def test_the_portable_engine_has_the_textbook_likelihood(extended, tmp_path):
    checked = python(CHECK, cwd=tmp_path, STEPTURN_ENGINE="portable", **extended)
    assert succeeded(checked).stdout.split() == ["portable"]


@pytest.mark.slow
def test_the_kernel_has_it_too_and_a_study_reaches_its_report(toolchain, extended, tmp_path):
    checked = python(CHECK, cwd=tmp_path, STEPTURN_ENGINE=toolchain.engine, **extended)
    assert succeeded(checked).stdout.split()[-1] == toolchain.engine

    rng, rows = np.random.default_rng(1), 900
    heat, states = rng.normal(size=rows), [0]
    for leaving in (1 - expit(0.5)) * expit(3 * heat[1:]):
        states.append(states[-1] ^ (rng.random() < leaving))
    depth = rng.logistic(np.array([10, 30])[states], np.array([1, 3])[states])
    table = pd.DataFrame({"id": np.arange(rows) // 300, "heat": heat, "depth": depth})
    table.to_csv(tmp_path / "a.csv", index=False)
    model = {"streams": {"depth": "logistic"}, "transitions": "heat", "inertia": True, "states": 2}
    study = {
        "datasets": {"a": {"path": "a.csv"}},
        "models": {"m": model},
        "sampler": {"chains": 2, "warmup": 200, "draws": 500},
        "checks": {"draws": 20},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    succeeded(stepturn("run", "--config", "study.yaml", cwd=tmp_path, **extended))

    fit = tmp_path / "results/a/fits/m-2-default"
    assert diagnostics(fit)["engine"] == toolchain.engine
    summary = pd.read_csv(fit / "summary.csv").set_index("parameter")
    truth = {"depth.mean": [10, 30], "depth.scale": [1, 3], "inertia.logit": [0.5, 0.5]}
    for name, values in truth.items():
        assert (abs(summary.loc[name, "mean"] - values) < 4 * summary.loc[name, "sd"]).all()
    assert (pd.read_csv(fit / "states.csv")["state"] - 1 == states).mean() > 0.95
    report = (tmp_path / "results/a/report.html").read_text("utf-8")
    assert "as logistic" in report
    assert "Each state had a further chance of lasting." in report

"""A stage's digest changes with all the code that it can run, and a fit's with nothing else."""

import ast
import importlib
import io
import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from stepturn.config.load import validate
from stepturn.grid import Grid
from stepturn.jobs.code import SAMPLING, digests_of, reached_by, read_code
from stepturn.jobs.job import Job
from stepturn.own_files import PACKAGE
from stepturn.running.tasks import STAGES, Task, Tasks
from studies import FIT, SHARED

STAGE = """
'''A stage.'''
import numpy as np
from stepturn.kinds import KINDS
from stepturn.library import Model, halved as scaled, unused
from stepturn import whole

def run(job: int) -> None:
    from stepturn.library import late
    job.say("begun")
    return scaled(Model().mean()), KINDS, late, whole, np
"""
LIBRARY = """
from stepturn import kind
RATIO = 2
def halved(x):
    # A reason.
    if x < 0:
        raise ValueError("negative")
    return x / RATIO
def unused(): return 11
def late(): return 12
class Model:
    def __len__(self): return 13
    def mean(self): return getattr(self, "inner")()
    def inner(self): return 14
    def sentence(self): return "words"
"""
KIND = "from stepturn.kinds import register\n@register\nclass Kind:\n    size = 15"
PACKAGE_OF_A_FEW = {
    "stepturn.stages.fit": STAGE,
    "stepturn.stages.judge": STAGE,
    "stepturn.library": LIBRARY,
    "stepturn.kinds": "KINDS = {}\nKINDS[1] = 16\ndef register(kind): KINDS[0] = kind",
    "stepturn.kind": KIND,
    "stepturn.whole": "def anything(): return 17",
}
BOTH, JUDGE, NEITHER = {"fit", "judge"}, {"judge"}, set()


def changed(before, after):
    digests, others = digests_of(before), digests_of(after)
    return {stage for stage in digests if digests[stage] != others[stage]}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("A stage.", "Another docstring.", NEITHER),
        ("# A reason.", "\n\n    # Another.", NEITHER),
        ("job: int) -> None", "job: str) -> int", NEITHER),
        ("return 11", "return 0", NEITHER),
        ('"negative"', '"below 0"', JUDGE),
        ('"begun"', '"started"', JUDGE),
        ('"words"', '"others"', JUDGE),
        ("x < 0", "x <= 0", BOTH),
        ("RATIO = 2", "RATIO = 2.0", BOTH),
        ("halved as scaled", "late as scaled", BOTH),
        ("import numpy as np", "import cupy as np", BOTH),
        *[(str(number), "0", BOTH) for number in range(12, 18)],
    ],
)
def test_what_counts(old, new, expected):
    edited = {name: text.replace(old, new) for name, text in PACKAGE_OF_A_FEW.items()}
    assert edited != PACKAGE_OF_A_FEW
    before, after = ({"python": p, "stan": {}, "templates": {}} for p in (PACKAGE_OF_A_FEW, edited))
    assert changed(before, after) == expected


def with_other_bodies(source):
    """Every function of a module does something more."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.body.append(ast.Pass())
    return ast.unparse(tree)


@pytest.mark.parametrize(
    ("modules", "redone", "spared"),
    [
        (r"cli|commands|running|jobs|stages.engine|inference.engine.toolchain", [], STAGES),
        (r"tracks.(formats|columns|cleaning|timing|ingest)", ["ingest"], SAMPLING),
        (r"diagnostics.(concerns|misfits)|inference.verdict|findings", ["judge"], ["fit", "fold"]),
        (r"tracks.record|store.migrations", ["ingest", "judge"], SAMPLING),
        (r"report", ["figures", "report"], ["ingest", "features", *SAMPLING]),
        (r"stages.judge", ["judge"], STAGES.keys() - {"judge"}),
        (r"model.families.positive", [*SAMPLING, "judge"], ["ingest", "features"]),
        (r"inference", SAMPLING, ["ingest"]),
    ],
)
def test_a_change_of_stepturns_python(modules, redone, spared):
    code = read_code()
    chosen = [name for name in code["python"] if re.match(rf"stepturn\.({modules})\b", name)]
    edited = code["python"] | {name: with_other_bodies(code["python"][name]) for name in chosen}
    stages = changed(code, code | {"python": edited})
    assert chosen
    assert set(redone) <= stages
    assert stages.isdisjoint(spared)


@pytest.mark.parametrize(
    ("kind", "name", "more", "expected"),
    [
        ("stan", "hmm.stan", "\n/* A note. */ // Another.\n", set()),
        ("stan", "hmm.stan", 'print("// no note");', set(SAMPLING)),
        ("templates", "report.css", "p {}", {"report"}),
    ],
)
def test_a_change_of_another_source(kind, name, more, expected):
    code = read_code()
    assert changed(code, code | {kind: code[kind] | {name: code[kind][name] + more}}) == expected


def test_every_function_that_a_real_fit_calls_is_in_its_digest(study, monkeypatch):
    monkeypatch.chdir(study)
    shutil.rmtree(study / FIT / ".sampled")
    settings = Tasks(Grid(validate(SHARED))).settings(Task("fit", "a", Path(FIT).name))
    called = set()
    run = importlib.import_module("stepturn.stages.fit").run
    monkeypatch.setattr(Job, "say", lambda *_: None)
    sys.setprofile(lambda frame, *_: called.add(frame.f_code))
    try:
        run(Job(Path(FIT), json.loads(settings), 1, io.StringIO()))
    finally:
        sys.setprofile(None)
    syntax = {}
    for name, text in reached_by("fit", read_code()["python"]):
        syntax[name] = syntax.get(name, "") + text
    ours = [function for function in called if Path(function.co_filename).is_relative_to(PACKAGE)]
    assert len(ours) > 100
    for function in (function for function in ours if function.co_qualname[0] != "<"):
        path = Path(function.co_filename).relative_to(PACKAGE.parent).with_suffix("")
        module = ".".join(part for part in path.parts if part != "__init__")
        name = f"{module}.{function.co_qualname.partition('.<')[0]}"
        owner, _, method = name.rpartition(".")
        if not re.search(r"\.(jobs|own_files|record|build|choice|progress|toolchain)\b", module):
            assert name in syntax or f"'{method}'" in syntax.get(owner, ""), name

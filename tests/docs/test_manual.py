"""The manual's commands run, its links lead somewhere, and its reference is the schema's."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import yaml
from nbclient import NotebookClient

from command import ROOT, stepturn
from stepturn.config.load import validate
from stepturn.config.reference import keys, reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """Each fenced block's language, the file it is to be saved as, and its text."""
    return re.findall(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```", page.read_text(), re.M | re.S)


def run_block(language, text, folder):
    runners = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"], "r": ["Rscript", "-e"]}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [*runners[language], text],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{text}\n{done.stderr}"
    return done.stdout


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory, kernel):
    folder = tmp_path_factory.mktemp("tutorial")
    for language, file, text in blocks(ROOT / "docs" / "tutorial.md"):
        if file:
            (folder / file).write_text(text)
        else:
            run_block(language, text, folder)
    return folder


@pytest.mark.slow
def test_the_tutorial_ends_with_a_report(tutorial):
    assert "The way taken" in (tutorial / "results" / "deer" / "report.html").read_text()


@pytest.mark.slow
def test_the_notebook_runs_and_shows_progress_a_summary_and_a_figure(tutorial):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tutorial}}).execute()
    shown = [own.get("data", {}) for cell in notebook.cells for own in cell.get("outputs", [])]
    assert any("fitted in" in own.get("text/plain", "") for own in shown)
    assert any("is recommended" in own.get("text/html", "") for own in shown)
    assert any("image/png" in own for own in shown)


@pytest.mark.slow
def test_the_commands_of_the_how_to_pages_run(tutorial):
    pages = sorted((ROOT / "docs" / "how-to").glob("*.md"))
    commands = [own for page in pages for own in blocks(page) if own[0] != "yaml"]
    printed = "".join(run_block(language, text, tutorial) for language, _, text in commands)
    assert "Report: results/deer/report.html" in printed
    assert "deer: movement-2-default is recommended" in printed


@pytest.mark.parametrize("language", ["python", "r"])
@pytest.mark.slow
def test_results_open_as_shown(tutorial, language):
    if language == "r" and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    (text,) = [t for kind, _, t in blocks(ROOT / "docs" / "results.md") if kind == language]
    printed = run_block(language, text, tutorial)
    if language == "python":
        assert float(printed) == pytest.approx(450 / 40, rel=0.2)
    else:
        assert printed.count("step.mean") == 2


@pytest.mark.slow
def test_a_finished_fit_is_used_as_shown(tutorial):
    *commands, script = blocks(ROOT / "docs" / "python.md")
    assert run_block("python", script[2], tutorial).strip() == "200"
    printed = [run_block("sh", text, tutorial) for _, _, text in commands]
    assert printed == ["Wrote 200 rows to states.csv\n", "Wrote 4,000 rows to simulated.csv\n"]


def test_every_command_and_flag_shown_exists(tmp_path):
    shown = {}
    for page in PAGES:
        for command, rest in re.findall(
            r"^stepturn (\w+)([^#\n]*)",
            "".join(text for language, _, text in blocks(page) if language == "sh"),
            re.M,
        ):
            shown.setdefault(command, set()).update(
                re.findall(r"--\w[\w-]*", rest.split(" -- ")[0])
            )
    assert shown.keys() >= {"run", "inspect", "init", "doctor"}
    for command, flags in shown.items():
        usage = stepturn(command, "--help", cwd=tmp_path)
        assert usage.returncode == 0
        assert flags <= set(re.findall(r"--\w[\w-]*", usage.stdout))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_config_examples(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for language, _, text in blocks(page):
        if language == "yaml":
            assert validate({"datasets": {"elk": {"path": "elk.csv"}}} | yaml.safe_load(text))


def test_the_reference_is_the_schemas():
    assert (ROOT / "docs" / "keys.md").read_text() == reference(), "run `make docs`"
    assert [key for key, field, nested in keys() if not (field.description or nested)] == []


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("benchmarks/gallery/*.yaml")), ids=lambda f: f.stem
)
def test_the_gallery_links_to_configs_that_are_valid(file):
    assert f"(../benchmarks/gallery/{file.name})" in (ROOT / "docs" / "gallery.md").read_text()
    assert validate(yaml.safe_load(file.read_text()))

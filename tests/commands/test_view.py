"""What `stepturn run` shows."""

import io
import os
import pty
import subprocess
import sys

from rich.console import Console

from stepturn.commands.live_table import TableView
from stepturn.commands.outcome import Outcome
from stepturn.config.load import validate
from stepturn.grid import Grid
from stepturn.jobs.journal import Event
from studies import RUN, SMALL, write_study


def test_the_table_keeps_running_fits_in_sight_and_text_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(write_study(tmp_path))
    grid = Grid(validate(SMALL | {"models": {"m": {"states": list(range(1, 10))}}}))
    console = Console(file=io.StringIO(), width=100, height=8)
    view = TableView(grid, console)
    for fit in grid.fits["a"][1:]:
        view.note(Event("planned", "a", fit, "fit", fit))
    for kind, text in [("began", ""), ("said", "sampling 50%, about 3 min left")]:
        view.note(Event(kind, "a", "m-9-default", "fit", "m-9-default", text))
    view.note(Event("ended", "a", "m-8-default", "fit", "m-8-default", status=1))
    view.note(Event("said", "a", text="the animal [bold]\x1b[2J[/x]"))
    console.print(view.render())
    said, *rows, total = [" ".join(line.split()) for line in console.file.getvalue().splitlines()]
    assert said == "stepturn: a: the animal [bold]?[2J[/x]"
    assert rows[:3] == ["a m-2-default waiting", "a m-3-default waiting", "a m-8-default failed"]
    assert rows[3].startswith("a m-9-default ━")
    assert rows[3].endswith("sampling 50%, about 3 min left")
    assert total.startswith("0 of 8 jobs done")
    assert total.endswith("fits not shown: 4; fits with nothing to do: 1")


def test_a_terminal_gets_the_table(study):
    (study / "results" / "a" / "report.html").unlink()
    screen, terminal = pty.openpty()
    command, shown = [sys.executable, "-m", "stepturn", *RUN], b""
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, cwd=study, stderr=terminal, env=environment) as run:
        os.close(terminal)
        try:
            while more := os.read(screen, 4096):
                shown += more
        except OSError:  # how Linux says that the other end is closed
            os.close(screen)
    assert run.returncode == 0
    assert b"0 of 1 jobs done" in shown
    assert b"1 of 1 jobs done" in shown
    assert b"rule report" not in shown


def test_only_what_failed_for_good_is_a_failure(tmp_path):
    outcome = Outcome(tmp_path / "snakemake.log")
    for kind, fit, stage, text in [
        ("failed", "retried", "fit", "once"),
        ("began", "retried", "fit", ""),
        ("failed", "grouped", "check", "the cause"),
        ("abandoned", "grouped", "decode", ""),
        ("abandoned", "grouped", "check", ""),
        ("abandoned", "silent", "fit", ""),
    ]:
        outcome.note(Event(kind, "a", fit, stage, f"{fit}.{stage}", text))
    causes = {failure.fit: failure.text for failure in outcome.failures}
    assert causes.keys() == {"grouped", "silent"}
    assert causes["grouped"] == "the cause"
    assert str(outcome.log) in causes["silent"]

"""The grid as a table that is redrawn in place, with one row for each fit."""

import re
import time
from dataclasses import dataclass, field

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from stepturn.commands.view import View
from stepturn.grid import Grid
from stepturn.inference.engine.progress import duration
from stepturn.jobs.journal import Event, printable

_SHARE = re.compile(r"sampling (\d+)%")
_DOING = {"fit": "starting", "judge": "checking", "fold": "cross-validating", "figures": "drawing"}
_DOING |= {"ranks": "calibrating", "calibration": "judging ranks"}
_SECONDS_BETWEEN_DRAWINGS = 0.5  # more often would flicker over a slow connection


@dataclass
class _Row:
    left: set[str] = field(default_factory=set)  # each job by its log
    queued: set[str] = field(default_factory=set)
    running: dict[str, str] = field(default_factory=dict)  # with what each last said
    verdict: str = ""
    failed: bool = False

    def note(self, event: Event) -> None:
        if event.kind == "planned":
            self.left.add(event.log)
        elif event.kind == "submitted" and event.log not in self.running:
            self.queued.add(event.log)
        elif event.kind == "began":
            self.queued.discard(event.log)
            self.left.add(event.log)
            self.running[event.log], self.failed = _DOING.get(event.stage, event.stage), False
        elif event.kind == "said":
            self.running[event.log] = event.text
            if event.text.startswith(("fitted in", "calibrated", "NOT CALIBRATED")):
                self.verdict = event.text
        elif event.kind in ("ended", "abandoned"):
            self.running.pop(event.log, None)
            self.queued.discard(event.log)
            if event.status or event.kind == "abandoned":
                self.failed = True
            else:
                self.left.discard(event.log)

    @property
    def urgency(self) -> int:
        return 0 if self.running else 1 if self.failed else 2 if self.left else 3

    def cells(self) -> tuple[RenderableType, Text]:
        if self.running:
            doing = next(iter(self.running.values()))
            share = _SHARE.search(doing)
            bar = ProgressBar(100, int(share[1]), 12, complete_style="blue") if share else ""
            return bar, Text(printable(doing))
        if self.failed:
            return Text("failed", "red"), Text("")
        if self.left:
            return Text("queued" if self.queued else "waiting", "dim"), Text("")
        style = "yellow" if "FLAGGED" in self.verdict else ""
        return Text("done", style or "green"), Text(printable(self.verdict), style)


class TableView(View):
    """A run's progress on a terminal."""

    def __init__(self, grid: Grid, console: Console) -> None:
        super().__init__()
        self.console, self.fits = console, sum(map(len, grid.fits.values()))
        self.rows: dict[tuple[str, str], _Row] = {}
        self.jobs: dict[str, bool] = {}  # whether each is done
        self.began, self.drawn = time.monotonic(), 0.0
        self.live = Live(console=console, auto_refresh=False, redirect_stdout=False)

    def print(self, line: str) -> None:
        """Print a line above the table."""
        self.console.print(Text(printable(line)), soft_wrap=True)

    def note(self, event: Event) -> None:
        """Take an event into its fit's row."""
        if event.kind == "planned":
            self.jobs.setdefault(event.log, False)
        elif event.kind == "ended":
            self.jobs[event.log] = not event.status
        if event.fit:
            self.rows.setdefault((event.dataset, event.fit), _Row()).note(event)
        # A row has no room for the reason of a flag, and may be out of sight.
        if not (event.fit and event.kind == "said") or "FLAGGED" in event.text:
            super().note(event)

    def render(self) -> RenderableType:
        """Return the table, with the most urgent rows that fit the screen."""
        room = max(self.console.height - 4, 3)
        shown = sorted(sorted(self.rows, key=lambda key: (self.rows[key].urgency, key))[:room])
        table = Table.grid(padding=(0, 2), expand=True)
        for options in ({}, {}, {"width": 12}, {"ratio": 1}):
            table.add_column(no_wrap=True, overflow="ellipsis", **options)  # type: ignore[arg-type]
        for key in shown:
            table.add_row(*map(Text, key), *self.rows[key].cells())
        parts = [f"{sum(self.jobs.values()):,} of {len(self.jobs):,} jobs done"]
        parts[0] += f" in {duration(time.monotonic() - self.began)}"
        if hidden := len(self.rows) - len(shown):
            parts.append(f"fits not shown: {hidden:,}")
        if untouched := self.fits - len(self.rows):
            parts.append(f"fits with nothing to do: {untouched:,}")
        return Group(table, Text("; ".join(parts), "dim"))

    def refresh(self) -> None:
        """Redraw, unless that has just been done."""
        if self.jobs and time.monotonic() - self.drawn >= _SECONDS_BETWEEN_DRAWINGS:
            self.drawn = time.monotonic()
            self.live.start()
            self.live.update(self.render(), refresh=True)

    def close(self) -> None:
        """Draw for the last time."""
        for row in self.rows.values():
            row.running.clear()
            row.queued.clear()
        if self.jobs:
            self.live.start()
            self.live.update(self.render())
            self.live.stop()

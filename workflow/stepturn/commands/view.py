"""What `stepturn run` shows while it works: a table on a terminal, and plain lines elsewhere."""

import contextlib
import sys
from collections.abc import Iterator

from stepturn.commands.plain_view import View
from stepturn.grid import Grid


@contextlib.contextmanager
def open_view(grid: Grid, plain: bool) -> Iterator[View]:
    if plain or not sys.stderr.isatty():
        yield View()
        return
    from rich.console import Console

    from stepturn.commands.live_table import TableView

    console = Console(stderr=True, highlight=False)
    if console.is_dumb_terminal:
        yield View()
        return
    with contextlib.closing(TableView(grid, console)) as view:
        yield view

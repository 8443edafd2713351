"""A run's progress as plain lines."""

import contextlib
import sys

from stepturn.jobs.journal import PREFIX, Event, printable


class View:
    """A run's progress where nothing can be redrawn."""

    def __init__(self) -> None:
        self._submitted: set[str] = set()

    def print(self, line: str) -> None:
        """Print one line."""
        with contextlib.suppress(OSError):  # a closed pipe or a full disk must not end the run
            print(printable(line), file=sys.stderr, flush=True)

    def note(self, event: Event) -> None:
        """Print an event. A failure is only named, since its cause comes at the end of the run."""
        if event.kind == "said":
            self.print(f"{PREFIX}{event.label}{event.text}")
        elif event.kind == "failed" and event.log:
            self.print(f"{PREFIX}{event.label}{event.stage} failed; see {event.log}")
        elif event.kind == "submitted":
            if event.log in self._submitted:
                self.print(f"{PREFIX}{event.label}trying {event.stage} again")
            self._submitted.add(event.log)

    def refresh(self) -> None:
        """Redraw, which plain lines need not."""

    def close(self) -> None:
        """Draw for the last time, which plain lines need not."""

"""Turn the chains' console lines into one estimate of the time left."""

import io
import re
import time
from collections.abc import Callable

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration:\s+(\d+) /")


def duration(seconds: float) -> str:
    """Give a time in the unit that suits it."""
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Progress(io.StringIO):
    """Stands in for stdout while cmdstanpy echoes the chains."""

    def __init__(
        self, total: int, say: Callable[[str], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__()
        self.total, self.say, self.clock = total, say, clock
        self.done: dict[str, int] = {}
        self.start = clock()
        self.due = 0.0

    def carry_over(self) -> None:
        """Keep the count so far, as the chains are about to count from 1 again."""
        self.done = {"earlier": sum(self.done.values())}

    def write(self, text: str) -> int:
        """Say how far the chains are, ever more seldom, so that a long fit floods no log."""
        if match := _ITERATION.match(text):
            self.done[match[1]] = int(match[2])
            share, elapsed = sum(self.done.copy().values()) / self.total, self.clock() - self.start
            # The first few iterations say little about the speed of the rest.
            if elapsed >= self.due and share < 1 and (share >= 0.1 or elapsed > 5):
                self.due = elapsed + min(3 + elapsed / 5, 60)
                self.say(f"sampling {share:.0%}, about {duration(elapsed / share - elapsed)} left")
        return len(text)

"""Failures that the user can mend, which are shown as one message with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class StepturnError(Exception):
    """A failure whose message names its cause and its remedy."""

    exit_status = 1


class InputError(StepturnError):
    """A bad config or data file."""

    exit_status = 2

    def __str__(self) -> str:
        """Show the space that looks like any other, and makes two names differ."""
        return super().__str__().replace("\u00a0", "<no-break space>")


class EngineError(StepturnError):
    """Stan cannot be found, built or run on this machine."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists them."""
    options = {option.lower(): option for option in known}
    nearest = get_close_matches(word.lower(), options, n=1)
    if nearest:
        return f"Did you mean '{options[nearest[0]]}'?"
    if not options:
        return "There are none to choose from."
    shown = list(options.values())
    return f"Choose from: {', '.join(shown[:30])}{', …' if len(shown) > 30 else ''}."

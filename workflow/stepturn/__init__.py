"""From a tracking file to a checked Bayesian hidden Markov model of movement."""

import importlib
from typing import Any

__version__ = "0.2.0"

_API = {"read_tracks": "reading", "open_fit": "fit", "Fit": "fit"}
_API |= {"fit": "study", "Results": "results"}


def __getattr__(name: str) -> Any:
    """The API, on first use, so that the command and the Snakefile start quickly."""
    if name not in _API:
        raise AttributeError(f"module 'stepturn' has no attribute {name!r}")
    return getattr(importlib.import_module(f"stepturn.api.{_API[name]}"), name)

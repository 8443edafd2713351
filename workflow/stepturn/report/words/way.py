"""The way from a model of the user's own to one that its misfits led to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stepturn.grid import GridPoint
from stepturn.report.words.labels import listed
from stepturn.report.words.misfits import mended


@dataclass(frozen=True)
class Stop:
    fit: str
    gained: str  # empty at the start


def origins(config: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    return {name: own["origin"] for name, own in config["models"].items() if own.get("origin")}


def way_to(fit: str, config: Mapping[str, Any]) -> list[Stop]:
    left, stops = origins(config), []
    while origin := left.pop(GridPoint.named(fit).model, None):
        stops.append(Stop(fit, listed([mended(name) for name in origin["mends"]])))
        fit = origin["fit"]
    return [Stop(fit, ""), *reversed(stops)]

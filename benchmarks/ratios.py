"""Markdown tables, printed a row at a time."""

import math
from collections.abc import Sequence


def figure(value: float) -> str:
    """Three digits or all whole ones, and never an exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def spread(values: Sequence[float], middle: float, unit: str = "") -> str:
    ends = f" ({figure(min(values))} to {figure(max(values))})" if len(values) > 1 else ""
    return f"{figure(middle)}{unit}{ends}"


def row(*cells: object) -> None:
    print("| " + " | ".join(str(cell).replace("|", "/") for cell in cells) + " |", flush=True)


def header(*columns: str) -> None:
    print()
    row(*columns)
    print("|" + "---|" * len(columns), flush=True)


class Ratios:
    def __init__(self) -> None:
        self.failures = 0
        header("measure", "against", "the peer", "stepturn", "ratio", "target", "met")

    def add(
        self,
        measure: str,
        peer: str,
        theirs: str,
        ours: str,
        ratio: float,
        target: float | None,
        *,
        repeats: Sequence[float] = (),
        is_bound: bool = False,
    ) -> None:
        """A ratio above 1 favours stepturn. A lower bound can meet a target, but not miss it."""
        shown = f"over {figure(ratio)}" if is_bound else spread(repeats, ratio)
        if target is None:
            row(measure, peer, theirs, ours, shown, "none", "")
        else:
            met = "yes" if ratio >= target else "not known" if is_bound else "no"
            row(measure, peer, theirs, ours, shown, f"{target:g}", met)

    def agreement(self, peer: str, gap: float, most: float) -> None:
        """Without which the ratios above it compare different answers."""
        met = "yes" if gap <= most else "no"
        measure = "largest gap between estimates"
        row(measure, peer, f"{gap:.2f} posterior sd", "", "", f"under {most:.2f} sd", met)

    def failed(self, measure: str, peer: str, error: Exception) -> None:
        self.failures += 1
        row(measure, peer, f"failed: {error}", "", "", "", "not known")

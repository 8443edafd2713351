"""Short words for the first screen, and messages as the page shows them."""

import math
import re
import textwrap

import numpy as np
from markupsafe import Markup, escape

from stepturn.arrays import Floats, Ints
from stepturn.posterior.withheld import PRIOR_ONLY, reasons
from stepturn.report.page.results import FitResults
from stepturn.report.words.numbers import significant

LEAST_CONCENTRATION = 0.3  # below this the likeliest direction is not twice as likely as any other
_CODE = re.compile(r"""`((?:[^`]|(?:(?<=[ (:*])|(?<= ['"]))`[^`]*`)+)`""")


def brief(text: str, width: int = 190) -> str:
    """Keep as many whole sentences as fit."""
    ends = [stop.start() for stop in re.finditer(r"(?<=\.)( |$)", text) if stop.start() <= width]
    return text[: ends[-1]] if ends else textwrap.shorten(text, width, placeholder=" …")


def prose(text: str) -> Markup:
    """Show what stands between backticks as code. A formula there may have backticks of its own."""
    parts = _CODE.split(text)
    parts[::2] = [escape(part.replace("`", "")) for part in parts[::2]]
    parts[1::2] = [Markup('<code class="line">{}</code>').format(part) for part in parts[1::2]]
    return Markup().join(parts)


def seen_ranges(values: Floats, path: Ints, states: int) -> list[str]:
    """Give the middle 80% of the values that were decoded as each state.

    Under a lag, a state's mean is that after an average row, which the state may hardly ever show.
    """
    each = (values[(path == state + 1) & ~np.isnan(values)] for state in range(states))
    return [
        " to ".join(significant(end, 2) for end in np.quantile(of_state, [0.1, 0.9]))
        if len(of_state)
        else "no data"
        for of_state in each
    ]


def turning(fit: FitResults) -> list[str]:
    """Describe each state's turning angles in words, where the fit has them."""
    summary = fit.summary
    means = fit.population[fit.population["quantity"] == "angle.mean"]
    concentrations = summary.loc[summary["parameter"] == "angle.concentration", "mean"]
    if concentrations.empty:
        return []
    words = []
    withheld = reasons(summary)
    for row, concentration in zip(means.to_dict("records"), concentrations, strict=True):
        if reason := withheld.get(("angle.mean", row["state"], None, None)):
            words.append("no data" if reason == PRIOR_ONLY else "withheld")
        elif concentration < LEAST_CONCENTRATION or row["q95"] - row["q05"] > math.pi / 2:
            words.append("no clear direction")
        elif abs(row["mean"]) < math.pi / 4:
            words.append("tends to go on ahead")
        elif abs(row["mean"]) > 3 * math.pi / 4:
            words.append("tends to turn back")
        else:
            words.append(f"tends to turn {'left' if row['mean'] > 0 else 'right'}")
    return words

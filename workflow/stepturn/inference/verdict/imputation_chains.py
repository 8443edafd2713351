"""Whether the Markov chains that drew the imputations agree about a fit's estimates.

The chains were judged as they ran, on statistics of the trajectory. A fit may rest on more than
those, so its estimates are compared too. Each imputation gives one value of an estimate, and a
chain has a dozen. With so few, chains that sample one distribution often have an R-hat of 1.1. So
that R-hat counts only where the chains differ beyond chance.

The chains hardly mix in the step and turn of a state that lies under the error. Those are withheld
anyway, so they are excused where all other estimates have an ample ESS.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from stepturn.arrays import Floats, Ints
from stepturn.findings import Finding, in_dataset
from stepturn.imputation.tables import CHAINS
from stepturn.inference.convergence import WORST_R_HAT, Convergence
from stepturn.inference.verdict.convergence import name_of
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import is_fixed, scalars
from stepturn.model.spec import Model
from stepturn.summaries.circular import unwrapped

FALSE_ALARMS = 0.01  # for all of a fit's estimates together
LEAST_COMPARED = 2 * CHAINS  # imputations, so that each chain has a variance
LEAST_ESS, LEAST_ESS_FOR_EACH = 5, 0.2  # the smaller holds
LEAST_CHAIN_ESS = 20  # of the chains' own statistics, or as many as there are imputations
AMPLE_ESS = 25  # another seed then moves an estimate by a fifth of its sd
MOST_IMPUTATIONS = 200  # that a config may ask for
_FAMILIAR = r"stationary|dwell|.+\.(mean|sd|concentration)"  # to any reader


@dataclass(frozen=True)
class Comparison:
    """One estimate, on the imputations of each chain."""

    r_hat: float
    disagree: bool  # whether R-hat is over its limit, and not by chance
    ess: float  # of the pooled mean, as far as the imputations limit it
    first: float  # the median on the first chain's imputations
    second: float


def _effective_count(means: Floats) -> float:
    """Count as for an autoregression about the mean of all, so that chains apart are sticky."""
    centred = means - means.mean()
    correlation = np.clip(np.mean(centred[CHAINS:] * centred[:-CHAINS]) / centred.var(), 0, 1)
    return float(max(len(means) * (1 - correlation) / (1 + correlation), CHAINS))


def _differ(first: Floats, second: Floats, level: float) -> bool:
    """Apply Student's test of two samples."""
    freedom = len(first) + len(second) - 2
    variance = (len(first) * first.var() + len(second) * second.var()) / freedom
    error = np.sqrt(variance * (1 / len(first) + 1 / len(second)))
    return bool(abs(first.mean() - second.mean()) > error * stdtrit(freedom, 1 - level / 2))


def compare_chains(values: Floats, imputation: Ints, level: float) -> Comparison:
    """Compare the two chains on the pooled draws of one estimate.

    `imputation` numbers each draw's from 1, and the chains took turns. R-hat and ESS are of the
    draws' normal scores. The test is of the imputations' medians, since ranks would hide how far
    apart two short chains lie.
    """
    draws = pd.Series(values.ravel())
    number = imputation.ravel() - 1
    scores = ndtri((draws.rank() - 3 / 8) / (len(draws) + 1 / 4))
    by_chain = scores.groupby(number % CHAINS)
    r_hat = float(np.sqrt(1 + by_chain.mean().var() / by_chain.var().mean()))
    medians = draws.groupby(number).median().to_numpy()
    differ = _differ(medians[0::CHAINS], medians[1::CHAINS], level)
    means = scores.groupby(number).mean().to_numpy()
    ess = _effective_count(means) * float(scores.var() / means.var(ddof=1))
    first, second = draws.groupby(number % CHAINS).median()
    return Comparison(r_hat, differ and r_hat > WORST_R_HAT, ess, first, second)


class ImputationChains:
    """The comparisons of all of a fit's estimates, by their rows in its summary."""

    def __init__(
        self,
        model: Model,
        draws: Parameters,
        imputation: Ints,
        under_error: Collection[int] = (),
        mixing: Mapping[str, float] | None = None,
    ) -> None:
        """`under_error` are the states, from 0, whose steps are shorter than the error. `mixing` is
        `chains` of paths.json."""
        self.mixing = mixing or {"r_hat": 1, "ess": np.inf}
        varying, unmeasured = {}, []
        for row, ((name, state, _, _), values, circular) in enumerate(scalars(model, draws)):
            if not is_fixed(values):
                varying[row] = unwrapped(values) if circular else values
                owner = model.owner(name)
                if owner and owner[0].name in ("step", "angle") and (state or 0) - 1 in under_error:
                    unmeasured.append(row)
        level = FALSE_ALARMS / len(varying)  # Bonferroni's correction
        compared = [compare_chains(values, imputation, level) for values in varying.values()]
        self.every = pd.DataFrame(compared, list(varying))
        measured = self.every.drop(unmeasured)
        self.table = measured if measured["ess"].min() >= AMPLE_ESS else self.every
        self.apart = self.table[self.table["disagree"]]
        self.count = int(imputation.max())
        self.least_ess = min(LEAST_ESS, LEAST_ESS_FOR_EACH * self.count)

    def findings(self, summary: pd.DataFrame) -> list[Finding]:
        """Return the finding that flags the fit, if the chains disagree or move too slowly."""
        apart, ess = self.apart, self.table["ess"]
        least = min(LEAST_CHAIN_ESS, self.count)
        if self.mixing["r_hat"] > WORST_R_HAT or self.mixing["ess"] < least:
            text = (
                f"The chains that drew the paths did not converge in {self.mixing['cycles']:,} "
                f"cycles (R-hat {self.mixing['r_hat']:.2f} and ESS {self.mixing['ess']:.0f}, where "
                f"at most {WORST_R_HAT} and at least {least} are needed), so another seed would "
                "give other estimates. Try a longer `interval`, at which the fixes settle more of "
                "each step."
            )
        elif len(apart):
            is_familiar = summary["parameter"].str.fullmatch(_FAMILIAR)
            row = apart.assign(familiar=is_familiar).sort_values(["familiar", "r_hat"]).index[-1]
            first, second = (f"{float(f'{apart[k][row]:.3g}'):,g}" for k in ("first", "second"))
            text = (
                f"The two chains that drew the paths disagree (R-hat {apart['r_hat'].max():.2f}), "
                "so another seed would give other estimates. For one, "
                f"{name_of(summary.iloc[row])} is {first} on one chain's paths, and {second} on "
                "the other's. Try fewer states, or a longer `interval`, at which the fixes settle "
                "more of each step."
            )
        elif ess.min() < self.least_ess:
            text = (
                "The chains that drew the paths move slowly, so another seed would give other "
                f"estimates. For {name_of(summary.iloc[int(ess.idxmin())])}, the pooled draws are "
                f"worth only {ess.min():.1f} independent ones (ESS; it should be at least "
                f"{self.least_ess:g}). Try a longer `interval`."
            )
        else:
            return []
        remedy = in_dataset("For longer chains", imputations=min(4 * self.count, MOST_IMPUTATIONS))
        return [Finding(kind="unsettled_paths", text=text, action="flagged", remedies=(remedy,))]

    def extended(
        self, summary: pd.DataFrame, within: Convergence
    ) -> tuple[pd.DataFrame, Convergence]:
        """Extend a summary and its diagnostics, which are from within imputations, to these."""
        convergence = replace(within, converged=within.converged and not self.findings(summary))
        if within.max_r_hat is None or within.min_ess_bulk is None:  # an approximation has neither
            return summary, convergence
        every = self.every.reindex(summary.index)
        summary = summary.assign(
            r_hat=np.fmax(summary["r_hat"], every["r_hat"].where(every["disagree"].eq(True))),
            ess_bulk=np.fmin(summary["ess_bulk"], every["ess"]),
        )
        return summary, replace(
            convergence,
            max_r_hat=max([within.max_r_hat, self.mixing["r_hat"], *self.apart["r_hat"]]),
            min_ess_bulk=min(
                within.min_ess_bulk, self.mixing["ess"], float(self.table["ess"].min())
            ),
        )

    def record(self) -> dict[str, Any]:
        """Return `paths.chains` of diagnostics.json."""
        return {
            "agree": self.apart.empty,
            "max_r_hat": float((self.table if self.apart.empty else self.apart)["r_hat"].max()),
            "min_ess": float(self.table["ess"].min()),
            "least_ess": self.least_ess,
            "excused": len(self.every) - len(self.table),
        }

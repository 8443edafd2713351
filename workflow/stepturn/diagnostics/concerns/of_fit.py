"""All the findings of one fit but its sampler's, as concerns.json holds them."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from stepturn.diagnostics.checks.adequacy import steps_are_known
from stepturn.diagnostics.concerns.fitted import Fitted
from stepturn.diagnostics.misfits.failed_checks import failed_checks
from stepturn.diagnostics.misfits.find import find_misfits
from stepturn.diagnostics.misfits.misfit import Misfit
from stepturn.diagnostics.remedies import FitConfig
from stepturn.findings import Finding
from stepturn.model.imputations import Imputation
from stepturn.model.words import listed


def _unused_animals(fit: Fitted) -> list[str]:
    animal = fit.features["animal"].to_numpy()
    used = pd.Series(fit.series.observed).groupby(animal, sort=False).any()
    return [str(name) for name in used.index[~used]]


def _of_unused_animals(fit: Fitted) -> Iterator[Finding]:
    told = fit.ingested.unused_animals if "unused_animal" in fit.ingested.kinds else []
    if names := [f"'{name}'" for name in _unused_animals(fit) if name not in told]:
        streams = " or ".join(stream.name for stream in fit.model.streams)
        text = (
            f"The fit has no {streams} from {listed(names, 10)}, so it rests on the "
            "other animals and gives these no states. Fill in their values, or model other "
            "`streams`."
        )
        yield Finding(kind="unused_animal", text=text)


def fit_findings(
    fit: Fitted, paths: Sequence[Imputation], checks: pd.DataFrame, config: FitConfig, seed: int
) -> list[Finding]:
    """Return a fit's unused animals, its misfits from the largest down, and its failed `checks`."""
    misfits = find_misfits(fit.model, paths, fit.features, seed, steps_are_known(fit.paths))
    findings = [*_of_unused_animals(fit), *(misfit.finding(config.model) for misfit in misfits)]
    failed = failed_checks(checks, misfits, config, fit.features)
    return [*config.with_possible_remedies(findings), *failed]


def concerns_record(
    fit: Fitted, findings: Sequence[Finding], dataset: str, model: str
) -> dict[str, Any]:
    """Return concerns.json: the findings, and the plainer views that users' programs read."""
    patches = [remedy.patch.dataset for finding in findings for remedy in finding.remedies]
    sizes = [patch["position_error"] for patch in patches if "position_error" in patch]
    concerns = [finding for finding in findings if finding.kind not in ("misfit", "failed_check")]
    return {
        "concerns": [{"kind": f.kind, "text": f.in_words(dataset, model)} for f in concerns],
        "error_state": any(finding.evidence.get("error_state") for finding in findings),
        "position_error": sizes[0] if sizes else None,
        "unused_animals": _unused_animals(fit),
        "misfits": [asdict(misfit) for misfit in Misfit.among(findings)],
        "findings": [finding.model_dump(mode="json") for finding in findings],
    }

"""Give the verdict on a fit's draws, as the first step of the stage `judge`."""

from collections.abc import Sequence

import pandas as pd
from pydantic import TypeAdapter

from stepturn.diagnostics.compare.prior_sensitivity import power_scaling
from stepturn.diagnostics.concerns.fitted import Fitted
from stepturn.diagnostics.concerns.noisy_fixes import path_problems, states_under_error
from stepturn.diagnostics.concerns.voiding import deceptions, with_withheld
from stepturn.diagnostics.remedies import FitConfig
from stepturn.findings import Finding
from stepturn.grid import GridPoint
from stepturn.inference.engine.progress import duration
from stepturn.inference.imputations import Sampled, SamplingRecord
from stepturn.inference.verdict.judge import judge, with_findings
from stepturn.jobs.job import Job
from stepturn.model.quantities import KEYS
from stepturn.model.series import Series
from stepturn.posterior.without_data import with_prior_only
from stepturn.store.files import read_json, write_csv, write_json
from stepturn.store.stored_fit import StoredFit, open_group
from stepturn.store.stored_paths import POSITION_SHARES, paths_record
from stepturn.tracks.record import IngestRecord


def write_verdict(
    job: Job, stored: StoredFit, features: pd.DataFrame, imputations: Sequence[Series]
) -> list[Finding]:
    """Write summary.csv, diagnostics.json, sensitivity.csv and any position_shares.csv.

    Return the ways in which the data deceive the fit, for which some of the summary is withheld.
    """
    model, draws, series, folder = stored.model, stored.draws, imputations[0], job.folder
    record = TypeAdapter(SamplingRecord).validate_python(read_json(folder / "sampling.json"))
    sampled = Sampled(draws, open_group(folder, "sample_stats"), record)
    drawn = paths_record(job.dataset_folder)
    ingested = IngestRecord.read(job.dataset_folder)
    fitted = Fitted(model, series, features, draws.mean(), ingested, drawn)
    fit = judge(
        model, imputations, sampled, states_under_error(fitted)[0], drawn and drawn["chains"]
    )
    findings = fit.findings
    if drawn:
        findings = path_problems(model, drawn) + findings
        shares = fit.summary[KEYS].assign(from_positions=fit.summary.pop("from_positions"))
        write_csv(stored.marked(shares), folder / POSITION_SHARES)
    config = FitConfig.of_job(job.settings, model.states)
    findings = config.with_possible_remedies(findings)
    deceiving = config.with_possible_remedies(deceptions(fitted))
    names = job.dataset_folder.name, GridPoint.named(folder.name).model
    diagnostics = with_findings(fit.diagnostics, findings, *names)
    write_json(diagnostics, folder / "diagnostics.json")
    flagged = diagnostics["flagged"]
    summary = with_prior_only(stored.marked(fit.summary), model, series, draws)
    summary = with_withheld(summary, model, [*findings, *deceiving, *ingested.findings])
    write_csv(summary, folder / "summary.csv")
    sensitivity = power_scaling(model, draws, sampled.statistics)
    write_csv(stored.marked(sensitivity), folder / "sensitivity.csv")
    verdict = "FLAGGED" if flagged else "converged"
    if stored.approximate:
        verdict = "APPROXIMATE" + " and FLAGGED" * flagged
    verdict = ". ".join([verdict, *diagnostics["problems"][:1]])
    job.say(f"fitted in {duration(record.seconds)}: {verdict}")
    return deceiving

"""Load a fit once, and then decode it, predict from it, check it and score it."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.behaviours.composition import composition
from stepturn.behaviours.labels import labels_in
from stepturn.diagnostics.checks.adequacy import (
    check_adequacy,
    owed_to_the_walk,
)
from stepturn.diagnostics.checks.angles import angle_summaries
from stepturn.diagnostics.checks.densities import state_densities
from stepturn.diagnostics.checks.prior_predictive import check_priors_against_data
from stepturn.diagnostics.compare.scores import LOO_DRAWS, LOO_PATHS, leave_one_out
from stepturn.diagnostics.concerns.fitted import Fitted
from stepturn.diagnostics.concerns.of_fit import concerns_record, fit_findings
from stepturn.diagnostics.remedies import FitConfig
from stepturn.findings import Finding
from stepturn.grid import GridPoint
from stepturn.imputation.tables import fix_states
from stepturn.jobs.job import Job
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import stacked
from stepturn.model.transitions.phases import Phases
from stepturn.numerics.memory import release_memory
from stepturn.posterior.budgets import Budgets, budgets_with_gaps, with_shares
from stepturn.posterior.decoding import decode
from stepturn.posterior.effects import effects
from stepturn.posterior.phases import by_period, phase_budgets, with_phases
from stepturn.posterior.population import contrasts, population
from stepturn.posterior.sandwich import Sandwich
from stepturn.posterior.states_table import identifiers, states_table
from stepturn.posterior.withheld import WITHHELD, emptied, of_phases, with_reasons
from stepturn.stages.verdict import write_verdict
from stepturn.store.files import PHASES, TRIPS, read_csv, write_csv, write_json, write_parquet
from stepturn.store.stored_behaviours import COMPOSITION
from stepturn.store.stored_fit import open_fit
from stepturn.store.stored_paths import FIX_ERRORS, FIX_STATES, paths_record, read_paths
from stepturn.summaries.curves import gathered
from stepturn.tracks.record import IngestRecord


class _Judge:
    """A fit with its data. Each method writes the files of one step."""

    def __init__(self, job: Job) -> None:
        self.job, self.interval = job, job.settings["interval"]
        self.fit = open_fit(job.folder)
        self.ingested = IngestRecord.read(job.dataset_folder)
        self.model = self.fit.model.among(self.ingested.crs, job.settings.get("rasters", {}))
        self.fit = replace(self.fit, model=self.model)
        self.drawn = paths_record(job.dataset_folder)
        self.features = pd.read_parquet(job.dataset_folder / "features.parquet")
        tables = read_paths(job.dataset_folder, self.features)
        self.rows = tables[0]  # the features as the first imputation has them
        self.series = [self.model.series(table) for table in tables]
        self.paths = self.fit.on_paths(self.series, job.settings["draws"])
        self.draws = self.fit.draws.thinned(job.settings["draws"])
        self.decoded = stacked([path.draws for path in self.paths], np.concatenate)

    @cached_property
    def sandwich(self) -> Sandwich:
        return Sandwich(self.model, self.series, self.features, self.fit.draws, self.fit.path)

    def write(self, name: str, table: pd.DataFrame) -> None:
        writer = write_csv if name.endswith(".csv") else write_parquet
        writer(self.fit.marked(table), self.job.folder / name)

    def _with_phases(
        self, states: pd.DataFrame, budgets: Budgets, summary: pd.DataFrame
    ) -> pd.DataFrame:
        if not isinstance(phases := self.model.transitions, Phases):
            return states
        job, series = self.job, self.series[0]
        line, by = by_period(budgets.line, series), job.settings["by"]
        own = Budgets(series, self.rows, phases.count, line, record=self.ingested, by=by)
        point, seed = self.fit.draws.mean(), job.settings["decode_seed"]
        states = with_phases(states, self.model, self.paths, point, own.add, seed, job.threads)
        table = phase_budgets(own, self.sandwich, self.decoded, self.interval)
        self.write(PHASES, emptied(table.assign(**{WITHHELD: of_phases(summary)})))
        return states

    def decode(self, summary: pd.DataFrame) -> tuple[Budgets, Floats]:
        """Return the budgets, and the probabilities of the first imputation's states."""
        model, job, first = self.model, self.job, self.paths[0]
        point, seed = self.fit.draws.mean(), job.settings["decode_seed"]
        budgets = budgets_with_gaps(
            model, first.series, self.rows, point, self.ingested, seed, job.settings["by"]
        )
        decoding = decode(model, self.paths, point, budgets.add, seed, job.threads)
        states = self._with_phases(states_table(self.features, decoding), budgets, summary)
        states.attrs["draws"] = sum(len(path.draws) for path in self.paths)  # for `stepturn decode`
        self.write("states.parquet", states)
        self.write("states.csv", states)
        if self.fit.path is not None:
            fixes = pd.read_parquet(job.dataset_folder / FIX_ERRORS)
            self.write(FIX_STATES, fix_states(fixes, states))
        return budgets, decoding.of_first

    def estimate(self, budgets: Budgets, summary: pd.DataFrame) -> None:
        model, interval, at = self.model, self.interval, self.job.settings["at"]
        self.write("budgets.csv", table := with_reasons(budgets.table(interval), summary))
        write_json(budgets.record(), self.job.folder / "budgets.json")
        if self.ingested.has_trips:
            self.write(
                TRIPS, with_shares(read_csv(self.job.dataset_folder / TRIPS), emptied(table))
            )
        table = population(model, self.sandwich, self.fit.draws, budgets, self.decoded, interval)
        self.write("population.csv", emptied(with_reasons(table, summary)))

        steps = budgets.line.rows(model.covariates(self.features), model.columns, self.ingested)
        if budgets.between:  # whose pieces are of unequal lengths
            ticks = np.cumsum(budgets.line.length).round()
            steps = steps.iloc[np.repeat(steps.index, np.diff(ticks, prepend=0).astype(int))]
        how = at, interval, self.sandwich, self.series[0], steps
        curves = effects(model, self.features, self.draws, *how)
        self.write("effects.csv", with_reasons(curves.table, summary))
        record = {"held_at": curves.held, "clock": curves.clock, "interval": interval}
        record |= {"held_beyond_data": curves.held_beyond_data, "averaged_over": curves.averaged}
        write_json(record | {"references": curves.references}, self.job.folder / "effects.json")
        table = contrasts(self.sandwich, budgets, self.decoded, interval, curves.contrasts)
        self.write("contrasts.csv", emptied(with_reasons(table, summary)))

    def check(self, probabilities: Floats) -> None:
        model, series, draws = self.model, self.series[0], self.draws
        seed, skipped = self.job.settings["check_seed"], owed_to_the_walk(model, self.drawn)
        adequacy = check_adequacy(
            model, self.paths, self.rows, seed, None, skipped, self.job.threads
        )
        residuals = pd.concat([identifiers(self.rows), pd.DataFrame(adequacy.residuals)], axis=1)
        self.write("residuals.parquet", residuals)
        self.write("checks.csv", adequacy.checks)
        prior = check_priors_against_data(model, series, draws, seed + 1)
        self.write("prior_checks.csv", prior.checks)
        densities = state_densities(model, series, draws, probabilities, self.interval)
        self.write("curves.parquet", gathered(densities, adequacy.curves, prior.curves))
        angles = angle_summaries(model, series, self.fit.draws.flat(), probabilities, self.interval)
        self.write("angles.csv", angles)

    def detect(self, deceptions: list[Finding]) -> None:
        job, model, point = self.job, self.model, self.fit.draws.mean()
        fit = Fitted(model, self.series[0], self.rows, point, self.ingested, self.drawn)
        config = FitConfig.of_job(job.settings, model.states)
        checks, seed = read_csv(job.folder / "checks.csv"), job.settings["check_seed"]
        findings = deceptions + fit_findings(fit, self.paths, checks, config, seed)
        names = job.dataset_folder.name, GridPoint.named(job.folder.name).model
        write_json(concerns_record(fit, findings, *names), job.folder / "concerns.json")

    def compose(self) -> None:
        """The states are decoded without the labels, which known states would simply repeat."""
        if labels := labels_in(self.features, self.ingested):
            each = [
                passes_at(
                    self.model, replace(path.series, known=None), path.draws.mean()
                ).smoothed()
                for path in self.paths
            ]
            self.write(COMPOSITION, composition(np.mean(each, axis=0), labels))

    def score(self) -> None:
        series = self.series[:LOO_PATHS]
        imputations = self.fit.on_paths(series, LOO_DRAWS * len(series))
        scores = leave_one_out(self.model, imputations, self.job.threads)
        self.write("loo.parquet", identifiers(self.features).assign(**scores))


def run(job: Job) -> None:
    """Write all the tables of a fit's folder."""
    judge = _Judge(job)
    deceptions = write_verdict(job, judge.fit, judge.features, judge.series)
    summary = read_csv(job.folder / "summary.csv")
    budgets, probabilities = judge.decode(summary)
    judge.estimate(budgets, summary)
    del budgets
    release_memory()
    judge.check(probabilities)
    release_memory()
    judge.detect(deceptions)
    judge.compose()
    judge.score()

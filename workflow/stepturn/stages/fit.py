import pandas as pd

from stepturn.config.model import ModelSettings
from stepturn.config.study import Sampler
from stepturn.diagnostics.compare.prior_sensitivity import power_scaling
from stepturn.diagnostics.concerns.fitted import Fitted
from stepturn.diagnostics.concerns.noisy_fixes import path_problems
from stepturn.diagnostics.concerns.voiding import states_under_error, with_withheld
from stepturn.grid import GridPoint
from stepturn.inference.engine.progress import duration
from stepturn.inference.fit import fit_model
from stepturn.inference.over_paths import fit_paths
from stepturn.jobs.job import Job
from stepturn.model.config_lines import named
from stepturn.model.drawn_paths import learn_from_paths
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import KEYS
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.posterior.without_data import with_prior_only
from stepturn.store.files import marked, write_csv, write_json
from stepturn.store.stored_fit import save_draws, save_model
from stepturn.store.stored_paths import POSITION_SHARES, paths_record, read_paths
from stepturn.tracks.record import IngestRecord


def set_up(job: Job, features: pd.DataFrame) -> tuple[Model, list[Series]]:
    """The model, and the rows of each path."""
    point, settings = GridPoint.named(job.folder.name), job.settings
    written = ModelSettings.model_validate(settings["model"] | {"states": point.states})
    tables = read_paths(job.dataset_folder, features)
    model = learn_from_paths(written, features, tables, point.model)
    model = model.of_dataset(IngestRecord.read(job.dataset_folder))
    paths = [model.series(table) for table in tables]
    return model.with_priors(point.states, settings["priors"], paths[0]), paths


def run(job: Job) -> None:
    settings = job.settings
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    model, paths = set_up(job, features)
    sampler = Sampler.model_validate(settings["sampler"])
    series, drawn = paths[0], paths_record(job.dataset_folder)
    ingested = IngestRecord.read(job.dataset_folder)

    def at(point: Parameters) -> Fitted:
        return Fitted(model, series, features, point, ingested, drawn)

    if drawn:
        how = settings["seed"], job.threads, job.say
        fit = fit_paths(model, paths, sampler, *how, lambda point: states_under_error(at(point))[0])
        shares = fit.summary[KEYS].assign(from_positions=fit.summary.pop("from_positions"))
        write_csv(marked(shares, sampler.quick), job.folder / POSITION_SHARES)
        if problems := path_problems(model, drawn):
            fit.diagnostics.update(flagged=True, problems=problems + fit.diagnostics["problems"])
    else:
        fit = fit_model(model, series, sampler, settings["seed"], job.threads, job.say)

    save_draws(job.folder, model, fit.draws, fit.statistics, sampler.quick)
    save_model(job.folder, model, ingested, sampler.quick, drawn)
    summary = with_prior_only(fit.summary, model, series, fit.draws)
    summary = with_withheld(summary, at(fit.draws.mean()), fit.diagnostics["flagged"])
    write_csv(summary, job.folder / "summary.csv")
    names = job.dataset_folder.name, GridPoint.named(job.folder.name).model
    fit.diagnostics["problems"] = [named(text, *names) for text in fit.diagnostics["problems"]]
    write_json(fit.diagnostics, job.folder / "diagnostics.json")
    sensitivity = power_scaling(model, fit.draws, fit.statistics)
    write_csv(marked(sensitivity, sampler.quick), job.folder / "sensitivity.csv")
    verdict = "FLAGGED" if fit.diagnostics["flagged"] else "converged"
    if sampler.quick:
        verdict = "APPROXIMATE" + " and FLAGGED" * fit.diagnostics["flagged"]
    verdict = ". ".join([verdict, *fit.diagnostics["problems"][:1]])
    job.say(f"fitted in {duration(fit.diagnostics['seconds'])}: {verdict}")

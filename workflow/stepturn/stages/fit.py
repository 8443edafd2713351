"""Sample one model of one dataset. The verdict on the draws comes later, in verdict.py."""

from dataclasses import asdict

import pandas as pd

from stepturn.config.model import ModelSettings
from stepturn.config.study import Sampler
from stepturn.grid import GridPoint
from stepturn.inference.imputations import sample_imputations
from stepturn.jobs.job import Job
from stepturn.model.imputations import learn_from_imputations
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.store.files import write_json
from stepturn.store.reuse import make_or_reuse
from stepturn.store.stored_fit import save_draws, save_model
from stepturn.store.stored_paths import paths_record, read_paths
from stepturn.tracks.record import IngestRecord


def set_up(job: Job, features: pd.DataFrame) -> tuple[Model, list[Series]]:
    """Return the model, and the rows of each imputation."""
    point, settings = GridPoint.named(job.folder.name), job.settings
    written = ModelSettings.model_validate(settings["model"] | {"states": point.states})
    tables = read_paths(job.dataset_folder, features)
    record = IngestRecord.read(job.dataset_folder)
    record.settings.update(rasters=settings.get("rasters", {}))  # which may have been moved
    model = learn_from_imputations(written, features, tables, point.model, record)
    model = model.of_dataset(record)
    imputations = [model.series(table) for table in tables]
    return model.with_priors(point.states, settings["priors"], imputations[0]), imputations


def run(job: Job) -> None:
    """Write posterior.nc, sampling.json and model.json."""
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    model, imputations = set_up(job, features)
    sampler = Sampler.model_validate(job.settings["sampler"])

    def sample() -> None:
        how = job.settings["seed"], job.threads, job.say
        sampled = sample_imputations(model, imputations, sampler, *how)
        save_draws(job.folder, model, sampled.draws, sampled.statistics, sampler.quick)
        write_json(asdict(sampled.record), job.folder / "sampling.json")

    make_or_reuse(job, ["posterior.nc", "sampling.json"], (model, imputations), sample)
    ingested = IngestRecord.read(job.dataset_folder)
    save_model(job.folder, model, ingested, sampler.quick, paths_record(job.dataset_folder))

import pandas as pd

from stepturn.jobs.job import Job
from stepturn.store.files import JOINED, write_parquet
from stepturn.store.stored_paths import save_paths
from stepturn.tracks.features.table import completed, features
from stepturn.tracks.record import IngestRecord


def _estimated(
    job: Job, fixes: pd.DataFrame, record: IngestRecord, joined: pd.DataFrame | None
) -> pd.DataFrame:
    from stepturn.imputation.estimate import estimate  # slow to import

    rasters, seed = job.settings["rasters"], job.settings["seed"]
    found = estimate(fixes, record, rasters, seed, job.threads, job.say, joined=joined)
    save_paths(found.paths, found.fixes, found.record, job.folder)
    discounted = int(found.fixes["discounted"].sum())
    job.say(f"drew the paths, and discounted {discounted:,} of {len(found.fixes):,} fixes")
    return found.features


def run(job: Job) -> None:
    fixes = pd.read_parquet(job.folder / "fixes.parquet")
    record = IngestRecord.read(job.folder)
    joined = pd.read_parquet(job.folder / JOINED) if record.joins else None
    if record.estimation:
        table = _estimated(job, fixes, record, joined)
    else:
        table = completed(features(fixes, record), fixes, joined, record)
    write_parquet(table, job.folder / "features.parquet")

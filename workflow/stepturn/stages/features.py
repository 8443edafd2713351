"""Make the table that models are fitted to."""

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
    drawn = estimate(fixes, record, rasters, seed, job.threads, job.say, joined=joined)
    save_paths(drawn.paths, drawn.fixes, drawn.record, job.folder)
    discounted = int(drawn.fixes["discounted"].sum())
    job.say(f"drew the paths, and discounted {discounted:,} of {len(drawn.fixes):,} fixes")
    return drawn.features


def run(job: Job) -> None:
    """Write features.parquet, and the imputations if positions are estimated."""
    fixes = pd.read_parquet(job.folder / "fixes.parquet")
    record = IngestRecord.read(job.folder)
    joined = pd.read_parquet(job.folder / JOINED) if record.joins else None
    if record.estimation:
        table = _estimated(job, fixes, record, joined)
    else:
        table = completed(features(fixes, record), fixes, joined, record)
    write_parquet(table, job.folder / "features.parquet")

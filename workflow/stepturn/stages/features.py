import pandas as pd

from stepturn.jobs.job import Job
from stepturn.store.files import read_json, write_parquet
from stepturn.tracks.features.table import features


def run(job: Job) -> None:
    fixes = pd.read_parquet(job.folder / "fixes.parquet")
    table = features(fixes, read_json(job.folder / "ingest.json"))
    write_parquet(table, job.folder / "features.parquet")

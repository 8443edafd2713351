"""Read and clean a dataset's files."""

from stepturn.config.dataset import Dataset
from stepturn.jobs.job import Job
from stepturn.jobs.sources import require_same_files
from stepturn.store.files import JOINED, TRIPS, write_csv, write_json, write_parquet
from stepturn.tracks.ingest import ingest
from stepturn.tracks.notes import spelled
from stepturn.tracks.source_files import all_files


def run(job: Job) -> None:
    """Write fixes.parquet, ingest.json and any joined columns."""
    dataset = Dataset.model_validate(job.settings["dataset"])
    require_same_files(job.sources, all_files(dataset))
    ingested = ingest(dataset, job.folder.name)
    require_same_files(job.sources, all_files(dataset))
    record = ingested.record
    write_parquet(ingested.fixes, job.folder / "fixes.parquet")
    if ingested.joined is not None:
        write_parquet(ingested.joined, job.folder / JOINED)
    if ingested.trips is not None:
        write_csv(ingested.trips, job.folder / TRIPS)
    write_json(record.model_dump(mode="json"), job.folder / "ingest.json")
    job.say(f"kept {record.fixes:,} of {record.rows:,} rows; animals: {record.animals:,}")
    if record.estimation:
        job.say(f"positions are estimated, because {record.positions_reason}")
        interval = spelled(record.interval_seconds or 0)
        job.say(f"the interval is {interval}, because {record.estimation.interval_reason}")
    for warning in record.warnings:
        job.say("warning: " + " ".join(warning.split()))

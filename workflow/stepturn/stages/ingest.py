from stepturn.config.dataset import Dataset
from stepturn.jobs.job import Job
from stepturn.store.files import write_json, write_parquet
from stepturn.tracks.ingest import ingest


def run(job: Job) -> None:
    ingested = ingest(Dataset.model_validate(job.settings["dataset"]), job.folder.name)
    record = ingested.record
    write_parquet(ingested.fixes, job.folder / "fixes.parquet")
    write_json(record, job.folder / "ingest.json")
    (job.folder / "truth.csv").unlink(missing_ok=True)  # if this dataset was once simulated
    job.say(f"kept {record['fixes']:,} of {record['rows']:,} rows; animals: {record['animals']:,}")
    for warning in record["warnings"]:
        job.say("warning: " + " ".join(warning.split()))

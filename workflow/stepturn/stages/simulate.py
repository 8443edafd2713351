from stepturn.config.dataset import Dataset
from stepturn.model.simulate import simulate
from stepturn.stages.files import write_csv, write_json, write_parquet
from stepturn.stages.job import Job
from stepturn.tracks.ingest import ingest_table


def run(job: Job) -> None:
    dataset = Dataset.model_validate(job.settings["dataset"])
    assert dataset.simulate is not None
    place = f"datasets.{job.folder.name}.simulate"
    simulated = simulate(dataset.simulate, job.settings["seed"], place, dataset.unit)
    ingested = ingest_table(simulated.table, dataset)
    write_parquet(ingested.fixes, job.folder / "fixes.parquet")
    write_json(ingested.record, job.folder / "ingest.json")
    write_csv(simulated.truth, job.folder / "truth.csv")
    job.say(f"simulated {len(simulated.table):,} rows")

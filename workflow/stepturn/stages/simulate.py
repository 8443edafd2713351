import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.jobs.job import Job
from stepturn.model.simulation.simulate import simulate
from stepturn.store.files import TRIPS, write_csv, write_json, write_parquet
from stepturn.tracks.ingest import Ingested, ingest_table


def simulated_dataset(dataset: Dataset, name: str, seed: int) -> tuple[Ingested, pd.DataFrame]:
    """Return the rows, read as a file's would be, and the true parameters."""
    assert dataset.simulate is not None
    simulated = simulate(dataset.simulate, seed, f"datasets.{name}.simulate", dataset.unit)
    return ingest_table(simulated.table, dataset), simulated.truth


def run(job: Job) -> None:
    """Simulate a dataset, and write it as if it had been read, with its truth."""
    dataset = Dataset.model_validate(job.settings["dataset"])
    ingested, truth = simulated_dataset(dataset, job.folder.name, job.settings["seed"])
    write_parquet(ingested.fixes, job.folder / "fixes.parquet")
    write_json(ingested.record.model_dump(mode="json"), job.folder / "ingest.json")
    if ingested.trips is not None:
        write_csv(ingested.trips, job.folder / TRIPS)
    write_csv(truth, job.folder / "truth.csv")
    job.say(f"simulated {ingested.record.rows:,} rows")

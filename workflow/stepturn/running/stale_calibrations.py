"""A fit's calibration is in no plain run's plan, so Snakemake would leave an outdated one."""

from pathlib import Path
from types import SimpleNamespace

from stepturn.grid import Grid
from stepturn.jobs.receipts import Receipts, receipt_path


def outdated_calibration(grid: Grid, results: Path, dataset: str, fit: str) -> list[Path]:
    """Its files, if it was made for other data, or another model, prior, sampler or code."""
    folder = results / dataset / "fits" / fit
    inputs = [str(results / dataset / name) for name in ("features.parquet", "ingest.json")]
    receipts, ranks = Receipts(), sorted(folder.glob("ranks-*.parquet"))

    def is_current(file: Path) -> bool:
        batch = file.stem.removeprefix("ranks-")
        job = SimpleNamespace(dataset=dataset, fit=fit, batch=batch)
        return batch.isdecimal() and receipts.is_current(
            grid.ranks_settings(job), inputs, [str(file)]
        )

    if any(map(is_current, ranks)):
        return []
    made = [*ranks, *(folder / f"calibration{end}" for end in (".csv", ".json", ""))]
    return [path for file in made for path in (file, receipt_path(file)) if path.exists()]

"""Judge the ranks of all of a calibration's batches."""

from functools import partial

import pandas as pd

from stepturn.diagnostics.checks.calibration import judge_ranks
from stepturn.errors import StepturnError
from stepturn.jobs.clearing import remove_job
from stepturn.jobs.job import Job
from stepturn.report.drawing.saving import saved_figures
from stepturn.report.figures.calibration import pages, rank_plots
from stepturn.store.figure_files import write_figures
from stepturn.store.files import marked, write_csv, write_json


def run(job: Job) -> None:
    """Write calibration.csv, calibration.json and the plots of the ranks."""
    files = [job.folder / f"ranks-{batch + 1}.parquet" for batch in range(job.settings["batches"])]
    ranks = pd.concat(map(pd.read_parquet, files), ignore_index=True)
    for left in set(job.folder.glob("ranks-*.parquet")) - set(files):  # from more sets
        remove_job([left], job.say)
    sets = ranks.groupby("set").agg(flagged=("flagged", "any"), ranked=("rank", "count"))
    failed = int((sets["ranked"] == 0).sum())
    if failed == len(sets):
        raise StepturnError("None of the simulated data sets could be fitted.")
    judged, flagged = judge_ranks(ranks), int(sets["flagged"].sum()) - failed
    table = judged.table
    passed = table["in_band"] & table["covers"]
    record = {
        "sets": len(sets),
        "flagged": flagged,
        "failed": failed,
        "quantities": len(table),
        "outside_band": int((~table["in_band"]).sum()),
        "wrong_coverage": int((~table["covers"]).sum()),
        "mean_coverage": table["coverage"].mean(),
        "passed": bool(passed.all()) and not failed,
        "approximate": job.settings["approximate"],
    }
    note = f"{len(sets):,} data sets, with {flagged:,} flagged fits kept in."
    note += f" {failed:,} could not be fitted, and have no rank." * bool(failed)
    note += " The fits were APPROXIMATE." * record["approximate"]
    drawings = {
        f"ranks-{number}": partial(rank_plots, page, note)
        for number, page in enumerate(pages(judged.curves), 1)
    }
    write_csv(marked(table, record["approximate"]), job.folder / "calibration.csv")
    write_json(record, job.folder / "calibration.json")
    write_figures(saved_figures(drawings, with_pdf=True), job.folder / "calibration")
    verdict = "calibrated" if record["passed"] else "NOT CALIBRATED"
    job.say(
        f"{verdict}: {passed.sum()} of {len(table)} quantities pass, and 90% intervals cover "
        f"{record['mean_coverage']:.1%}. {note}"
    )

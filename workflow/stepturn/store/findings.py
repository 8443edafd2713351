"""Read the result files of a fit that are put in words."""

from pathlib import Path

from stepturn.findings import Finding
from stepturn.model.as_json import from_record
from stepturn.report.words.records import FitRecords
from stepturn.store.files import read_csv, read_json


def read_records(folder: Path) -> FitRecords:
    """Return the findings and the tables in a fit's folder."""
    diagnostics = read_json(folder / "diagnostics.json")
    concerns = read_json(folder / "concerns.json")
    return FitRecords(
        name=folder.name,
        model=from_record(read_json(folder / "model.json")["model"]),
        diagnostics=diagnostics,
        problems=[Finding(**record | {"fit": folder.name}) for record in diagnostics["findings"]],
        findings=[Finding(**record | {"fit": folder.name}) for record in concerns["findings"]],
        unused_animals=concerns["unused_animals"],
        summary=read_csv(folder / "summary.csv"),
        checks=read_csv(folder / "checks.csv"),
        prior_checks=read_csv(folder / "prior_checks.csv"),
        # Elsewhere `prior` is a name, so it is read as text.
        sensitivity=read_csv(folder / "sensitivity.csv").astype({"prior": float}),
        effects=read_csv(folder / "effects.csv").astype({"extrapolated": bool}),
        held=read_json(folder / "effects.json"),
        population=read_csv(folder / "population.csv"),
        budgeted=read_json(folder / "budgets.json"),
    )

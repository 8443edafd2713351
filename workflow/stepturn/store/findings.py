"""Read what a fit's stages found."""

from pathlib import Path

from stepturn.model.as_json import from_record
from stepturn.report.words.findings import FitFindings
from stepturn.store.files import read_csv, read_json


def read_findings(folder: Path) -> FitFindings:
    return FitFindings(
        name=folder.name,
        model=from_record(read_json(folder / "model.json")["model"]),
        diagnostics=read_json(folder / "diagnostics.json"),
        concerns=read_json(folder / "concerns.json"),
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

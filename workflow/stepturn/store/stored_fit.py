"""A fit's folder: posterior.nc and model.json."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd

from stepturn import __version__
from stepturn.arrays import Floats, Ints
from stepturn.errors import InputError
from stepturn.model.as_json import from_record, to_record
from stepturn.model.component import Quantity
from stepturn.model.imputations import Imputation, draws_by_imputation
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import from_quantities, is_fixed, quantities
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.store.files import atomically, marked, read_json, write_json
from stepturn.store.migrations import fit_record
from stepturn.summaries.circular import unwrapped
from stepturn.tracks.record import IngestRecord

FORMAT_VERSION = 6  # raised whenever store/migrations.py gets a step


@dataclass(frozen=True)
class StoredFit:
    """A fit as its folder holds it."""

    model: Model
    draws: Parameters  # on the axes (chain, draw)
    record: dict[str, Any]  # all of model.json, as store/migrations.py leaves it
    clock: dict[str, Any] | None  # as in ingest.json
    path: Ints | None = None  # where positions were estimated, the path of each draw, from 1

    def on_paths(self, series: Sequence[Series], count: int) -> list[Imputation]:
        """Pair the first imputations of its data with their draws, of which there are `count`."""
        draws = draws_by_imputation(self.draws, self.path, count, len(series))
        return [Imputation(*pair) for pair in zip(series, draws, strict=False)]

    @property
    def approximate(self) -> bool:
        """Whether it was made with --quick."""
        return bool(self.record["approximate"])

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Mark a table of its results, if they are approximate."""
        return marked(table, self.approximate)


def read_states(folder: Path, states: int) -> tuple[Ints, Floats]:
    """Read each row's state from 1, and (T, N) probabilities. A track without data has 0s."""
    columns = [f"p{state + 1}" for state in range(states)]
    table = pd.read_parquet(folder / "states.parquet", columns=["state", *columns]).fillna(0)
    return table["state"].to_numpy(np.int64), table[columns].to_numpy()


def _escaped(name: str) -> str:
    """netCDF takes a slash, as in `speed m/s`, for a group."""
    return name.replace("%", "%25").replace("/", "%2F")


def on_the_line(name: str, quantity: Quantity) -> Floats:
    """Return draws (chain, draw, …) for tools that take every quantity for a plain number.

    Each state's angles lie within π of their mean direction, and not at both ends of a cut.
    """
    if name == "dwell" and quantity.exists is not None:
        return np.where(quantity.exists, quantity.values, np.inf)
    if not quantity.circular:
        return quantity.values
    by_state = np.moveaxis(quantity.values, -1, 0)
    return np.stack([draws if is_fixed(draws) else unwrapped(draws) for draws in by_state], axis=-1)


def save_draws(
    folder: Path,
    model: Model,
    draws: Parameters,
    statistics: Mapping[str, np.ndarray],
    approximate: bool = False,
) -> None:
    """Write posterior.nc."""
    import xarray as xr  # slow to import, and not needed for reading

    chains, count = draws.initial.shape[:2]
    axes: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(count)}
    states = np.arange(1, model.states + 1)
    coordinates = axes | {"state": states, "to_state": states}
    coordinates["term"] = model.transitions.design.terms
    variables = {}
    for name, quantity in quantities(model, draws).items():
        dimensions = *axes, *map(_escaped, quantity.dimensions)
        variables[_escaped(name)] = dimensions, on_the_line(name, quantity)
        coordinates |= {dimensions[-1]: quantity.terms} if quantity.terms else {}
    library = {"inference_library": "stepturn", "inference_library_version": __version__}
    posterior = xr.Dataset(variables, coordinates, library)
    if approximate:
        posterior.attrs["approximation"] = "laplace"
    sample_stats = xr.Dataset({k: (tuple(axes), v) for k, v in statistics.items()}, coords=axes)
    tree = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": sample_stats})
    with atomically(folder / "posterior.nc") as partial:
        tree.to_netcdf(partial, engine="h5netcdf")


def save_model(
    folder: Path,
    model: Model,
    ingested: IngestRecord,
    approximate: bool = False,
    paths: Mapping[str, Any] | None = None,
) -> None:
    """Write model.json, which holds all that is needed to decode new data."""
    record = {
        "format_version": FORMAT_VERSION,
        "stepturn_version": __version__,
        **ingested.model_dump(include={"unit", "interval_seconds", "geographic", "clock"}),
        "approximate": approximate,
        "data": ingested.model_dump(
            include={"settings", "rows", "fixes", "animals", "start", "end"}
        ),
        "walk": paths and paths["walk"],
        "priors_in_force": model.described_priors(),
        "model": to_record(model),
    }
    write_json(record, folder / "model.json")


def open_group(folder: Path, group: str) -> dict[str, np.ndarray]:
    """Read the variables of one group of posterior.nc."""
    with h5netcdf.File(folder / "posterior.nc", "r") as file:
        return {
            name.replace("%2F", "/").replace("%25", "%"): variable[...]
            for name, variable in file[group].variables.items()
            if name not in file[group].dimensions
        }


def open_fit(folder: Path) -> StoredFit:
    """Open the fit in a folder, whichever release made it."""
    if not all((folder / name).is_file() for name in ("model.json", "posterior.nc")):
        inside = sorted(str(file.parent) for file in folder.glob("fits/*/model.json"))
        raise InputError(
            f"{folder} is no finished fit. Give a folder that holds model.json and posterior.nc, "
            f"such as {inside[0] if inside else 'results/DATASET/fits/movement-2-default'}."
        )
    record = read_json(folder / "model.json")
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"The fit in {folder} was made by stepturn {record['stepturn_version']}, which is "
            f"newer than this {__version__}. Upgrade stepturn to open it."
        )
    record = fit_record(record, folder)
    model, stored = from_record(record["model"]), open_group(folder, "posterior")
    draws = from_quantities(model, stored, next(iter(stored.values())).shape[:2])
    path = open_group(folder, "sample_stats")["path"] if record["walk"] else None
    return StoredFit(model, draws, record, record["clock"], path)

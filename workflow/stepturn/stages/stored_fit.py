"""A fit's folder: posterior.nc and model.json."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd

from stepturn import __version__
from stepturn.errors import InputError
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import from_quantities, quantities
from stepturn.model.records import from_record, to_record
from stepturn.model.spec import Model
from stepturn.stages.files import atomically, marked, read_json, write_json

FORMAT_VERSION = 2
IDENTIFIERS = ["animal", "track", "row", "time", "true_state"]


@dataclass(frozen=True)
class StoredFit:
    model: Model
    draws: Parameters  # on the axes (chain, draw)
    record: dict[str, Any]  # all of model.json

    @property
    def approximate(self) -> bool:
        return bool(self.record.get("approximate"))

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        return marked(table, self.approximate)


def identifiers(features: pd.DataFrame) -> pd.DataFrame:
    return features[[name for name in IDENTIFIERS if name in features.columns]].copy()


def _escaped(name: str) -> str:
    """netCDF takes a slash, as in `speed m/s`, for a group."""
    return name.replace("%", "%25").replace("/", "%2F")


def save_fit(
    folder: Path,
    model: Model,
    draws: Parameters,
    statistics: Mapping[str, np.ndarray],
    ingested: Mapping[str, Any],
    approximate: bool = False,
) -> None:
    import xarray as xr  # slow to import, and not needed for reading

    chains, count = draws.initial.shape[:2]
    axes = {"chain": np.arange(chains), "draw": np.arange(count)}
    states = np.arange(1, model.states + 1)
    found = quantities(model, draws)
    terms = {_escaped(own.dimensions[-1]): own.terms for own in found.values() if own.terms}
    posterior = xr.Dataset(
        {
            _escaped(name): ((*axes, *map(_escaped, own.dimensions)), own.values)
            for name, own in found.items()
        },
        coords={**axes, "state": states, "to_state": states, "term": model.design.terms, **terms},
        attrs={"inference_library": "stepturn", "inference_library_version": __version__},
    )
    if approximate:
        posterior.attrs["approximation"] = "laplace"
    sample_stats = xr.Dataset({k: (tuple(axes), v) for k, v in statistics.items()}, coords=axes)
    tree = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": sample_stats})
    with atomically(folder / "posterior.nc") as partial:
        tree.to_netcdf(partial, engine="h5netcdf")
    record = {
        "format_version": FORMAT_VERSION,
        "stepturn_version": __version__,
        **{key: ingested[key] for key in ("unit", "interval_seconds", "geographic")},
        "approximate": approximate,
        "data": {
            key: ingested[key] for key in ("settings", "rows", "fixes", "animals", "start", "end")
        },
        "priors_in_force": model.described_priors(),
        "model": to_record(model),
    }
    write_json(record, folder / "model.json")


def open_group(folder: Path, group: str) -> dict[str, np.ndarray]:
    with h5netcdf.File(folder / "posterior.nc", "r") as file:
        return {
            name.replace("%2F", "/").replace("%25", "%"): variable[...]
            for name, variable in file[group].variables.items()
            if name not in file[group].dimensions
        }


def open_fit(folder: Path) -> StoredFit:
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
    model, found = from_record(record["model"]), open_group(folder, "posterior")
    leading = next(iter(found.values())).shape[:2]
    return StoredFit(model, from_quantities(model, found, leading), record)

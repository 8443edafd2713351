"""How near the time budgets of real tracks stay when fixes are taken out.

python benchmarks/gaps.py --data FOLDER [--states 2]

Each cell is the slowest state's share of time less that of the whole track: from the steps that
are left, and with the gaps. The parameters are always the whole track's, by the Laplace
approximation, since a new fit of real tracks may cut them into other states.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Geod
from workload import default_model

from stepturn import read_tracks
from stepturn.config.study import Sampler
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model
from stepturn.posterior.budgets import budgets_with_gaps
from stepturn.posterior.decoding import decode
from stepturn.tracks.record import IngestRecord

TRACKS = {"buffalo": "buffalo_movebank.csv", "petrels": "petrel.csv"}


def read(fixes: pd.DataFrame, interval: float) -> pd.DataFrame:
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        fixes[["animal", "time", "x", "y"]].to_csv(file.name, index=False)
        return read_tracks(file.name, interval=f"{interval:.0f}s", positions="exact", filled="keep")


def budget(table: pd.DataFrame, model: Model, draws: Parameters) -> tuple[dict, pd.DataFrame]:
    """budgets.json, and the features with their decoded `state`."""
    series = model.series(table)
    budgets = budgets_with_gaps(
        model, series, table, draws.mean(), IngestRecord.model_validate(table.attrs), 1
    )
    decoding = decode(model, [Imputation(series, draws.thinned(50))], draws.mean(), budgets.add)
    return budgets.record(), table.assign(state=decoding.states)


def on_a_plane(table: pd.DataFrame) -> pd.DataFrame:
    """Each animal's track from its steps and headings, so that planar steps are the real ones."""
    fixes = table[table["x"].notna()]
    x, y = fixes["x"].to_numpy(), fixes["y"].to_numpy()
    heading, _, length = Geod(ellps="WGS84").inv(np.roll(x, 1), np.roll(y, 1), x, y)
    place = np.cumsum(length * np.exp(-1j * np.radians(heading)))
    return fixes.assign(x=place.real, y=place.imag)


def losses(table: pd.DataFrame, rng: np.random.Generator) -> dict[str, np.ndarray]:
    slow, row = table["state"].to_numpy() == 0, np.arange(len(table))
    bout = np.cumsum(np.r_[False, slow[1:] != slow[:-1]])
    hour, chance = table["time"].dt.hour.to_numpy(), rng.random(len(table))
    slowest_hour = pd.Series(slow).groupby(hour).mean().idxmax()
    return {
        "30% at random": chance < 0.3,
        "half of the slow fixes": slow & (chance < 0.5),
        "half of the others": ~slow & (chance < 0.5),
        "half of the slow bouts": slow & np.roll(slow, 1) & (chance[bout] < 0.5),
        "two in three, for 12 hours": ((hour - slowest_hour + 6) % 24 < 12) & (row % 3 > 0),
        "17 of every 29": row % 29 < 17,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--states", type=int, default=2)
    options = parser.parse_args()
    for name, file in TRACKS.items():
        tracks = read_tracks(options.data / file, timezone="UTC")
        table = read(on_a_plane(tracks), interval := tracks.attrs["interval_seconds"])
        model, series = default_model(table, {}, options.states)
        draws = fit_model(model, series, Sampler(quick=True), 1, say=lambda _: None).draws
        whole, table = budget(table, model, draws)
        print(f"{name}: the whole track gives {whole['shares'][0]:.3f}")
        for loss, lost in losses(table, np.random.default_rng(1)).items():
            record = budget(read(table[~lost & table["x"].notna()], interval), model, draws)[0]
            errors = [
                record[key][0] - whole["shares"][0] for key in ("shares_without_gaps", "shares")
            ]
            print(f"  {loss:30} {errors[0]:+.3f} {errors[1]:+.3f}", flush=True)


if __name__ == "__main__":
    main()

"""Draw new tracks from a fitted model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.model.parameters import Parameters
from stepturn.model.simulation.replicates import draw_rows
from stepturn.model.simulation.simulate import FIRST_TIME, as_columns
from stepturn.model.spec import Model


def blank_rows(animals: int, length: int, interval_seconds: float | None) -> pd.DataFrame:
    track = np.repeat(np.arange(1, animals + 1), length)
    table = pd.DataFrame({"animal": [f"new_{number}" for number in track], "track": track})
    elapsed = np.tile(np.arange(length), animals) * (interval_seconds or np.nan)
    if elapsed[-1] > 200 * 365 * 86400:
        raise InputError("Tracks of that length would last over 200 years.")
    return table.assign(row=pd.NA, time=FIRST_TIME + pd.to_timedelta(elapsed, unit="s"))


def borrowed_rows(table: pd.DataFrame, animals: int, length: int | None) -> pd.DataFrame:
    """New animals, which take the times and covariates of the table's in turn."""
    sources = [
        rows for _, rows in table.groupby("animal", sort=False) if len(rows) >= (length or 0)
    ]
    if not sources:
        raise InputError(
            f"The new tracks take their covariates from real ones, and no animal has {length:,} "
            "rows. Ask for fewer, or give longer tracks with --like."
        )
    copies = [
        sources[k % len(sources)][:length].assign(animal=f"new_{k + 1}") for k in range(animals)
    ]
    rows = pd.concat(copies, ignore_index=True)
    return rows.assign(track=rows.groupby(["animal", "track"], sort=False).ngroup() + 1)


def _for_these_animals(
    model: Model, point: Parameters, animals: list[str], rng: np.random.Generator
) -> tuple[Model, Parameters]:
    """An animal that was fitted keeps its effects, and any other is drawn from the population."""
    more, place = dict(point.more), pd.Index(model.animals, object).get_indexer(pd.Index(animals))
    for name in (own.name for own in model.regressions if own.by_animal):
        fitted, sd = more[f"{name}.animal"][..., place], more[f"{name}.effect_sd"][..., -1:]
        more[f"{name}.animal"] = np.where(place >= 0, fitted, sd * rng.normal(size=fitted.shape))
    return replace(model, animals=animals), replace(point, more=more)


def new_tracks(
    model: Model, point: Parameters, rows: pd.DataFrame, unit: str | None, rng: np.random.Generator
) -> pd.DataFrame:
    """As a tracking file holds them, with planar positions, in metres if steps have a unit. `rows`
    gives the animals, tracks, times and complete covariates."""
    if model.animals:
        model, point = _for_these_animals(model, point, list(rows["animal"].unique()), rng)
    model = replace(model, known={})
    path, values = draw_rows(model, model.series_of(rows, {}), point, rng)
    if unit == "km" and "step" in values:
        values["step"] *= 1000
    animal = rows["animal"].to_numpy()
    bounds = np.flatnonzero(np.r_[True, animal[1:] != animal[:-1], True])
    kept = ["animal", *(["time"] if rows["time"].notna().any() else [])]
    columns = {name: rows[name] for name in kept} | as_columns(model, values, bounds, rng)
    covariates = {name: rows[name] for name in model.columns if name not in columns}
    return pd.DataFrame(columns | covariates | {"true_state": path + 1})

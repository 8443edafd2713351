"""Draw new tracks from a fitted model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.errors import InputError
from stepturn.model.formulas.covariates import labels_of
from stepturn.model.parameters import Parameters
from stepturn.model.series import Ground, bounds_of
from stepturn.model.simulation.replicates import draw_rows
from stepturn.model.simulation.simulate import FIRST_TIME, as_columns
from stepturn.model.spec import Model
from stepturn.tracks.coordinates import in_degrees
from stepturn.tracks.features.flows import velocity
from stepturn.tracks.features.places import X, Y, is_in_columns


def blank_rows(animals: int, length: int, interval_seconds: float | None) -> pd.DataFrame:
    """Make rows for new animals that need no covariates."""
    track = np.repeat(np.arange(1, animals + 1), length)
    table = pd.DataFrame({"animal": [f"new_{number}" for number in track], "track": track})
    elapsed = np.tile(np.arange(length), animals) * (interval_seconds or np.nan)
    if elapsed[-1] > 200 * 365 * 86400:
        raise InputError("Tracks of that length would last over 200 years.")
    return table.assign(row=pd.NA, time=FIRST_TIME + pd.to_timedelta(elapsed, unit="s"))


def borrowed_rows(table: pd.DataFrame, animals: int, length: int | None) -> pd.DataFrame:
    """Make rows for new animals, which take the times and covariates of the table's in turn."""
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


def _for_these_groups(
    model: Model, point: Parameters, rows: pd.DataFrame, rng: np.random.Generator
) -> tuple[Model, Parameters]:
    """Keep a fitted group's effects, and draw any other's from the population."""
    more = dict(point.more)
    groups = {column: list(labels_of(rows, column).unique()) for column in model.groups}
    for regression in model.regressions:
        for k, effect in enumerate(regression.random_effects, len(regression.smooths)):
            fitted_levels = pd.Index(model.groups[effect.column], object)
            place = fitted_levels.get_indexer(pd.Index(groups[effect.column], object))
            fitted = more[regression.key(effect)][..., place]
            new = more[f"{regression.name}.effect_sd"][..., [k]] * rng.normal(size=fitted.shape)
            more[regression.key(effect)] = np.where(place >= 0, fitted, new)
    return replace(model, groups=groups), replace(point, more=more)


def _among_places(model: Model, ground: Ground, values: dict[str, Floats]) -> dict[str, np.ndarray]:
    """Write simulated values as a file holds them, in the coordinates of the places."""
    axes = ("longitude", "latitude") if in_degrees(ground.crs) else ("x", "y")
    columns = {name: values[axis] / ground.metres for name, axis in zip(axes, "xy", strict=True)}
    others = (stream for stream in model.streams if stream.name not in ("step", "angle"))
    columns |= {stream.name: stream.written(values[stream.name]) for stream in others}
    return columns | {name: values[name] for name in ground.measures if name in model.columns}


def new_tracks(
    model: Model, point: Parameters, rows: pd.DataFrame, unit: str | None, rng: np.random.Generator
) -> pd.DataFrame:
    """Simulate tracks as a tracking file holds them.

    `rows` gives the animals, tracks, times and complete covariates. Among places, each track starts
    where its rows do. Other positions are planar, and in metres if steps have a unit.
    """
    model, point = _for_these_groups(model.with_known({}, {}), point, rows, rng)
    movement = {"step", "angle"} & {stream.name for stream in model.streams}
    if len(movement) == 1 and model.ground:
        raise InputError(
            "Tracks among places need steps and angles, and this model has only its "
            f"{movement.pop()}."
        )
    states, values = draw_rows(model, model.series_of(rows, {}), point, rng)
    kept = ["animal", *(["time"] if rows["time"].notna().any() else [])]
    columns, others = (
        {name: rows[name] for name in kept},
        model.filled_columns + model.transitions.columns,
    )
    if model.ground and (model.follows or model.selection):
        pairs = (place for place in model.ground.places.items() if is_in_columns(place[1]))
        for name, pair in pairs:
            axes = (rows[form.format(name)] / model.ground.metres for form in (X, Y))
            columns |= dict(zip(map(str, pair), axes, strict=True))
        columns |= _among_places(model, model.ground, values)
        for name, (east, north) in model.ground.flows.items():
            columns |= {east: (flow := velocity(rows, name)).real, north: flow.imag}
        others = [name for name in others if name not in model.ground.rasters]
    else:
        if unit == "km" and "step" in values:
            values["step"] *= 1000
        columns |= as_columns(model, values, bounds_of(rows["animal"]), rng)
    covariates = {name: rows[name] for name in others if name not in columns}
    return pd.DataFrame(columns | covariates | {"true_state": states + 1})

"""Gather what the figures are drawn from."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from stepturn.arrays import Floats
from stepturn.config.report import USUAL_INTERVAL
from stepturn.posterior.covariate_values import is_categorical, values_along
from stepturn.posterior.groups import columns_of
from stepturn.posterior.without_data import with_prior_only
from stepturn.report.alone.columns import locating_columns
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.catalogue import RELIABILITY, data_drawings, drawings
from stepturn.report.figures.data import DataInputs, Imputations
from stepturn.report.figures.imputations import PATHS_DRAWN
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.maps.areas import areas_of_use
from stepturn.report.words.labels import state_names
from stepturn.store import migrations
from stepturn.store.files import AREAS, read_csv, read_json
from stepturn.store.stored_behaviours import earned_names, read_behaviours
from stepturn.store.stored_fit import open_fit, read_states
from stepturn.store.stored_paths import FIX_ERRORS, read_paths
from stepturn.tracks.features.places import X, Y
from stepturn.tracks.record import IngestRecord

PLACE = ["animal", "track", "time", "x", "y"]


def _places(folder: Path, ingested: IngestRecord) -> dict[str, Floats]:
    """Read the positions of the places that stay put for each animal."""
    places = {}
    for name in ingested.places:
        columns = ["animal", X.format(name), Y.format(name)]
        each = (
            pd.read_parquet(folder / "features.parquet", columns=columns).dropna().drop_duplicates()
        )
        if each["animal"].is_unique and len(each):
            places[name] = each[columns[1:]].drop_duplicates().to_numpy()
    return places


def _phases(folder: Path) -> Floats | None:
    names = [n for n in pq.read_schema(folder / "states.parquet").names if n.startswith("phase_p")]
    table = pd.read_parquet(folder / "states.parquet", columns=names)
    return table.fillna(0).to_numpy(float) if names else None


def fit_inputs(
    folder: Path, names: Sequence[str] = (), bandwidth: str | None = None
) -> FigureInputs:
    """Read what a fit's figures are drawn from."""
    fit = open_fit(folder)
    model, ingested = fit.model, IngestRecord.read(folder.parent.parent)
    groups = migrations.groups(folder)
    inputs = [*model.inputs, *columns_of([] if groups is None else list(groups["by"].unique()))]
    columns = list({*PLACE, "row", *inputs})
    features = pd.read_parquet(folder.parent.parent / "features.parquet", columns=columns)
    sequence, probabilities = read_states(folder, model.states)
    series = model.without_selection().series(read_paths(folder.parent.parent, features, 1)[0])
    held, draws = read_json(folder / "effects.json"), fit.draws
    if fit.path is not None:  # so that a trace shows each path's chains in turn
        order = np.arange(len(fit.path))[:, None], np.argsort(fit.path, kind="stable")
        draws = draws.map(lambda value: value[order])
    summary = migrations.summary(
        read_csv(folder / "summary.csv"),
        lambda table: with_prior_only(table, model, series, fit.draws),
    )
    effects = migrations.effects(read_csv(folder / "effects.csv"), held["clock"])
    return FigureInputs(
        model=model,
        draws=draws,
        summary=summary,
        curves=pd.read_parquet(folder / "curves.parquet"),
        rows=features[PLACE],
        series=series,
        sequence=sequence,
        probabilities=probabilities,
        step_unit=fit.record["unit"],
        interval_seconds=fit.record["interval_seconds"],
        crs=ingested.crs,
        locating=locating_columns(inputs, features, ingested),
        files=ingested.files,
        interval=held.get("interval", USUAL_INTERVAL),
        state_names=state_names(model, names, earned_names(folder, model.states)),
        budgets=migrations.budgets(read_csv(folder / "budgets.csv")),
        effects=effects.astype({"extrapolated": bool}),
        approximate=fit.approximate,
        held_at=held["held_at"],
        averaged=held.get("averaged_over", ()),
        references=held.get("references", {}),
        groups=groups,
        phases=_phases(folder),
        places=_places(folder.parent.parent, ingested),
        areas=areas_of_use(features, probabilities, ingested.crs, bandwidth),
        clock=(fit.clock or {}).get("name", ""),
        # Read back from effects.csv, a level such as 007 would be the number 7.
        levels={
            name: [str(level) for level in values_along(model, features[name].dropna())]
            for name in (*model.columns, *held.get("references", ()))
            if is_categorical(model, features[name])
        },
    )


def data_inputs(
    folder: Path,
    modelled: Iterable[str],
    categorical: Iterable[str],
    others: Iterable[str] = (),
    bandwidth: str | None = None,
) -> DataInputs:
    """Read what a dataset's figures are drawn from. `others` are the models' covariates."""
    ingested, streams = IngestRecord.read(folder), ["step", "angle", *modelled]
    columns = {*PLACE, "row", *streams, *(["interpolated"] if ingested.interpolated else [])}
    used = {*streams, *others} & set(pq.read_schema(folder / "features.parquet").names)
    rows, drawn = pd.read_parquet(folder / "features.parquet", columns=list(columns | used)), None
    if ingested.estimation:
        paths, fixes = read_paths(folder, rows, PATHS_DRAWN), pd.read_parquet(folder / FIX_ERRORS)
        drawn = Imputations(paths, fixes, ingested.crs)
    behaviours, areas = [], None
    if learnt := read_behaviours(folder):
        behaviours = learnt.names
        chances = pd.read_parquet(
            folder / "behaviours.parquet", columns=[f"p_{b}" for b in behaviours]
        )
        areas = areas_of_use(rows, chances.fillna(0).to_numpy(), ingested.crs, bandwidth)
    return DataInputs(
        rows,
        list(dict.fromkeys(streams)),
        ingested.positions,
        ingested.unit,
        ingested.interval_seconds,
        set(categorical),
        drawn,
        locating_columns(used, rows, ingested),
        ingested.files,
        _places(folder, ingested),
        behaviours,
        areas,
    )


def all_drawings(folder: Path) -> dict[str, Callable[[], Sheet | None]]:
    """Return a function that draws each figure of a fit and of its data, by name."""
    stored = read_json(folder / AREAS) if (folder / AREAS).exists() else {}
    fit = fit_inputs(folder, bandwidth=(bandwidth := stored.get("bandwidth_setting")))
    categorical = [stream.name for stream in fit.model.streams if stream.family.levels]
    of_data = data_drawings(
        data_inputs(folder.parent.parent, fit.values, categorical, (), bandwidth)
    )
    of_data[RELIABILITY.name] = lambda: RELIABILITY.draw(read_behaviours(folder.parent.parent))
    return of_data | drawings(fit)

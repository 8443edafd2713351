"""Imputations for tracks that are read through the API, where their positions are estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stepturn.errors import InputError
from stepturn.imputation.tables import each_path
from stepturn.store.stored_paths import FIX_ERRORS, PATHS
from stepturn.tracks.ingest import Ingested
from stepturn.tracks.record import IngestRecord

SEED, THREADS = 1, 2  # a study's default seed, and a thread for each chain
_KEYS = ["animal", "time"]


@dataclass(frozen=True)
class Tracks:
    """The features of some tracks and, if their positions are estimated, the imputations."""

    table: pd.DataFrame  # as features.parquet, with ingest.json in its `attrs`
    paths: pd.DataFrame | None = None  # as paths.parquet
    fixes: pd.DataFrame | None = None  # as fix_errors.parquet

    def each_path(self, table: pd.DataFrame) -> Sequence[pd.DataFrame]:
        """Return each imputation of a table that has some of these rows, and perhaps other columns.
        A value that was emptied there stays empty.
        """
        assert self.paths is not None
        keys = pd.MultiIndex.from_frame(self.table[_KEYS])
        rows = keys.get_indexer(pd.MultiIndex.from_frame(table[_KEYS]))
        if (rows < 0).any():
            raise InputError("This table's rows are not those of its files. Read them again.")
        drawn = [name for name in self.paths if name != "path" and name in table]
        emptied = table[drawn].isna() & self.table[drawn].notna().to_numpy()[rows]
        return [
            table.assign(**path[drawn].iloc[rows].set_axis(table.index).mask(emptied))
            for path in each_path(self.table, self.paths)
        ]


def _layout(record: IngestRecord) -> list[Any]:
    estimation = record.estimation
    drawn = estimation and (estimation.max_gap_seconds, estimation.imputations)
    return [record.interval_seconds, drawn, *(table.digest for table in record.joins)]


def _stored(ingested: Ingested, folder: Path) -> Tracks | None:
    """If these are the very fixes of that dataset, laid out alike."""
    names = ["features.parquet", PATHS, FIX_ERRORS]
    if not all((folder / name).is_file() for name in ("ingest.json", "fixes.parquet", *names)):
        return None
    stored = IngestRecord.read(folder)
    ours, theirs = ingested.record.places | ingested.record.flows, stored.places | stored.flows
    if _layout(stored) != _layout(ingested.record) or theirs | ours != theirs:
        return None
    fixes = pd.read_parquet(folder / "fixes.parquet")
    if fixes.shape != ingested.fixes.shape or fixes.to_csv() != ingested.fixes.to_csv():
        return None
    return Tracks(*(pd.read_parquet(folder / name) for name in names))


def tracks_of(
    ingested: Ingested, walk: Mapping[str, Any] | None = None, beside: Path | None = None
) -> Tracks:
    """Make the features, and any imputations. `walk` and `beside` are a fit's walk and dataset."""
    record = ingested.record
    if not record.estimation:
        tracks = Tracks(ingested.features())
    elif stored := beside and _stored(ingested, beside):
        tracks = stored
    else:
        from stepturn.imputation.estimate import estimate  # slow to import
        from stepturn.imputation.sampler.run import KnownWalk

        rasters, known = record.settings.get("rasters", {}), KnownWalk(**walk) if walk else None
        drawn = estimate(
            ingested.fixes, record, rasters, SEED, THREADS, walk=known, joined=ingested.joined
        )
        tracks = Tracks(drawn.features, drawn.paths, drawn.fixes)
    tracks.table.attrs = record.model_dump(mode="json")
    return tracks

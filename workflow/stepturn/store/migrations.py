"""Read what earlier releases stored as if it had today's format. No other module knows of them.

A new format gets an archive in tests/store/formats/, written by the last release of the old one.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from pyarrow.parquet import read_schema

from stepturn.clock import OWN, clock_name
from stepturn.config.dataset import SOLAR
from stepturn.jobs.checksums import text_digest
from stepturn.posterior.groups import OVERALL
from stepturn.posterior.population import NONE
from stepturn.store.files import read_csv
from stepturn.tracks.record import INGEST_FILE, IngestRecord

Record = dict[str, Any]

# How files were read before each format, and so how they are still read for its fits.
_SETTINGS_BEFORE = {
    3: {"filled": "keep"},
    4: {"positions": "exact"},
    6: {"off_animal": "keep", "faulty_fixes": "keep", "avoid": "nothing"},
}
# Before format 4, a receipt held one digest of these files, in this order. Before format 3, the
# checks did not read the last.
_DATA = ["../../features.parquet", "../../ingest.json"]
_FITTED = [_DATA[0], "posterior.nc", "model.json"]
_INPUTS = {"fit": _DATA, "decode": _FITTED, "effects": _FITTED}
_INPUTS |= {"check": [*_FITTED, "states.parquet", _DATA[1]]}


def fit_record(record: Record, folder: Path) -> Record:
    """Bring the model.json of the fit in `folder` up to date, and add two keys of its own.

    `earlier` has new files read by the rules of formats 1 to 5, and `clock_inferred` says that the
    fit did not store its clock.
    """
    version = record["format_version"]
    data = record.get("data", {"animals": 1, "fixes": 1000, "settings": {}})
    for first_without, settings in _SETTINGS_BEFORE.items():
        if version < first_without:
            data = data | {"settings": data["settings"] | settings}
    record = {"approximate": False, "walk": None} | record
    if (walk := record["walk"]) and len(walk["values"]) == 5:  # its steps had no memory
        record["walk"] = walk | {"values": [*walk["values"], [0.0] * len(walk["switch"])]}
    record |= {"data": data, "model": _model(record["model"])}
    record |= {"earlier": version < 6, "clock_inferred": "clock" not in record}
    return record if "clock" in record else record | {"clock": _clock(record, folder)}


def _model(record: Record) -> Record:
    lacking: Record = {key: {} for key in ("known", "known_where", "zero_below", "ranges")}
    lacking |= {"predictors": [], "forbidden": [], "order_given": False, "ground": None}
    lacking["selection"] = None
    # Before format 5, animals were the only groups.
    lacking["groups"] = {"animal": record["animals"]} if record.get("animals") else {}
    of_stream: Record = {"one_mass": False, "levels": [], "fixed_mean": [], "towards": {}}
    streams = {name: of_stream | stream for name, stream in record["streams"].items()}
    priors = {key: {"kept": []} | entry for key, entry in record["priors"].items()}
    return lacking | record | {"streams": streams, "priors": priors}


def _clock(record: Record, folder: Path) -> Record:
    """Before format 3, `hour` was the file's own, or else solar where the place on Earth was
    known, and otherwise UTC. Only the data beside the fit can show the first."""
    dataset, crs = folder.resolve().parent.parent, record["data"]["settings"].get("crs")
    if (dataset / INGEST_FILE).is_file():
        crs = IngestRecord.read(dataset).crs
    zone = SOLAR if record["geographic"] or crs not in (None, "planar") else "UTC"
    fixes = dataset / "fixes.parquet"
    kind = OWN if fixes.is_file() and "hour" in read_schema(fixes).names else zone
    ahead = 0 if kind == "UTC" else None
    return {"kind": kind, "zone": zone, "name": clock_name(kind), "ahead": ahead}


def budgets(table: pd.DataFrame) -> pd.DataFrame:
    """Give budgets.csv its spans. Before format 3, a group of hours had only its first."""
    if "from_hour" in table:
        return table
    begins = table["group"].where(table["by"] == "hour").astype(float)
    return table.assign(from_hour=begins, to_hour=begins + begins.drop_duplicates().diff().min())


def groups(folder: Path) -> pd.DataFrame | None:
    """Read the rows of a fit's population.csv that are for groups. Before format 6 it had none."""
    if not (folder / "population.csv").exists():
        return None
    table = read_csv(folder / "population.csv")
    return table[table["by"] != OVERALL]


def effects(table: pd.DataFrame, clock: str | None) -> pd.DataFrame:
    """Give effects.csv the columns that it lacked before format 3. `clock` is effects.json's."""
    if "given" in table:
        return table
    clocks = table["quantity"].map({"stationary": clock}).fillna(NONE)
    return table.assign(given=NONE, extrapolated=False, clock=clocks)


def summary(table: pd.DataFrame, mark: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
    """Have `mark` give summary.csv the column `prior_only`, which it lacked before format 3."""
    return table if "prior_only" in table else mark(table)


def recommendation(record: Record) -> Record:
    """Give recommendation.json the keys that came with formats 2, 3 and 5."""
    return {"approximate": False, "concerns": [], "findings": []} | record


def changed_input(receipt: Record, checksum_now: Callable[[str], str]) -> str:
    """Name an input that is not as a job's receipt has it. A missing one has no checksum."""
    inputs = receipt["inputs"]
    if isinstance(inputs, dict):
        changed = (name for name, was in inputs.items() if checksum_now(name) not in ("", was))
        return Path(next(changed, "")).name
    now = [checksum_now(name) for name in _INPUTS.get(receipt["stage"], [])]
    digests = {text_digest(" ".join(checksums)) for checksums in (now, now[:-1])}
    return "one of its inputs" if now and all(now) and inputs not in digests else ""

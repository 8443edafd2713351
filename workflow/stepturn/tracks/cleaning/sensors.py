"""Movebank puts all of a study's sensors in one table. Coarse fixes must not push out the GPS."""

import numpy as np
import pandas as pd

from stepturn.findings import in_dataset
from stepturn.tracks.columns.stated_errors import sensors_of
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.notes import counted
from stepturn.tracks.sieve import Sieve

_PRECEDENCE = ("gps", "argos", "sigfox", "radio", "geolocator")
_NEAR = 2  # usual gaps between GPS fixes
_MOSTLY = 0.8  # of the Argos fixes


def _adds_little(argos: pd.DataFrame, gps: pd.DataFrame) -> bool:
    """Tell whether GPS fixes lie near in time to nearly all of the Argos ones."""
    reach = _NEAR * gps["clock"].groupby(gps["animal"]).diff().median()
    if not reach > 0:
        return False
    ours, theirs = (t[["animal", "clock"]].dropna().sort_values("clock") for t in (argos, gps))
    near = pd.merge_asof(
        ours, theirs.assign(gps=1), on="clock", by="animal", direction="nearest", tolerance=reach
    )
    return bool(near["gps"].notna().mean() >= _MOSTLY)


def _rank(sensor: str) -> int:
    return next((n for n, word in enumerate(_PRECEDENCE) if word in sensor), len(_PRECEDENCE))


def keep_apart(sieve: Sieve) -> None:
    """Keep the best sensor's rows, and Argos's too where the GPS leaves much uncovered."""
    rows, sensors = sieve.rows, sensors_of(sieve.seen.other)
    if not sensors or sensors[0] in sieve.dataset.keep:
        return
    column, named, located = sensors[0], sensors[1][rows.index], sieve.is_fix
    counts = named[located & (named != "")].value_counts()
    if counts.empty or named[named != ""].nunique() < 2:
        return
    best = min(map(_rank, counts.index))
    used = [sensor for sensor in counts.index if _rank(sensor) == best]
    gps, argos = (rows[located & named.str.contains(word)] for word in _PRECEDENCE[:2])
    if len(gps) and len(argos) and not _adds_little(argos, gps):
        taken = "GPS and Argos were both used, each with its error, since the GPS leaves long gaps."
        purpose, offered = "For GPS alone", used[:1]
        used += [sensor for sensor in counts.index if "argos" in sensor]
    else:
        taken = f"Only {' and '.join(used)} was used."
        purpose, offered = "To use all, each with its own error", list(counts.index)
    unused = ~named.isin([*used, ""])
    sieve.drop("other sensor", unused.to_numpy())
    if len(counts) == 1:  # the rest are no fixes, such as acceleration
        return
    if len(lost := np.setdiff1d(rows["animal"][located], rows["animal"][located & ~unused])):
        taken += f" That leaves no fixes of {', '.join(map(repr, lost[:5]))}."
    listed = ", ".join(f"{sensor} ({counted(n, 'fix', 'fixes')})" for sensor, n in counts.items())
    written = as_text(sieve.seen.other[column][rows.index])[named.isin(offered)]
    remedy = in_dataset(purpose, keep=sieve.dataset.keep | {column: list(written.unique())})
    sieve.notes.mend(f"'{column}' names several sensors: {listed}. {taken}", "sensors", remedy)

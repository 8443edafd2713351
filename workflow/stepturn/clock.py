"""The time of day: the one notion of the hour that formulas, budgets, checks and figures share.

A row's hour is the time at which its step begins, on the dataset's clock.
"""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.dataset import SOLAR

FROM_TIMES = ("hour", "day_of_year", "year", "elapsed_days", "sun_elevation")  # derived columns
OWN = "file"  # the kind of clock that a file's own column of hours is
_STEADY = 0.9  # a resultant length, which a scatter of about two hours gives


def clock_name(kind: str) -> str:
    """Name a kind of clock, as on an axis."""
    return {OWN: "the file's own", SOLAR: "mean solar time"}.get(kind, kind)


def offset_name(hours: float) -> str:
    """Write a fixed clock as the config takes it, such as UTC-07:00."""
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"UTC{'-' if hours < 0 else '+'}{whole:02}:{minutes:02}"


def hours_of(time: pd.Series) -> pd.Series:
    """Return the hour that each time shows in its own zone, from 0 up to 24."""
    shown = time.dt.tz_localize(None)
    return (shown - shown.dt.floor("D")).dt.total_seconds() / 3600


def _is_dated(table: pd.DataFrame) -> bool:
    return "time" in table and bool(table["time"].notna().all())


def _turns(hours: pd.Series) -> pd.Series:
    return pd.Series(np.exp(2j * np.pi * hours.dropna() / 24))


def mean_hour(hours: pd.Series) -> float:
    """Return the mean of hours on the circle, from −12 to 12."""
    return float(np.angle(_turns(hours).mean()) * 12 / np.pi)


def _advances(table: pd.DataFrame, column: str) -> pd.Series:
    within = table["track" if "track" in table else "animal"]
    return table[column].astype(float).groupby(within).diff()


def is_time_of_day(table: pd.DataFrame, column: str) -> bool:
    """Tell whether a column is a clock in hours: it keeps pace with the times, or without them it
    moves on evenly from row to row."""
    if column not in table or not pd.api.types.is_numeric_dtype(table[column]):
        return False
    values = table[column].astype(float)
    if not 0 <= values.min() <= values.max() <= 24:
        return False
    slips = _advances(table, column)
    if _is_dated(table):
        ahead = values - hours_of(table["time"])
        if abs(_turns(ahead).mean()) > _STEADY:
            return True
        # Animals may be in different zones. A column that stands still also slips little.
        slips = slips - table["time"].diff().dt.total_seconds() / 3600
        if abs(_turns(ahead).mean()) < 0.1 and abs(_turns(values).mean()) > 0.5:
            return False
    return bool(slips.notna().any() and abs(_turns(slips).mean()) > _STEADY)


def hours_a_row(table: pd.DataFrame, column: str = "hour") -> float:
    """Return the time step, by the times if there are any and otherwise by a time of day."""
    if _is_dated(table):
        times = table["time"].groupby(table["track" if "track" in table else "animal"])
        elapsed = times.diff().dropna().dt.total_seconds() / 3600
        return float(elapsed.median()) if len(elapsed) else 1.0
    advances = _advances(table, column)
    return float(mean_hour(advances) % 24) if advances.notna().any() else 1.0


def time_of_day(features: pd.DataFrame) -> Floats | None:
    """Return each row's `hour`, if that is a time of day."""
    if not is_time_of_day(features, "hour"):
        return None
    return features["hour"].to_numpy(float, na_value=np.nan)


def continued(table: pd.DataFrame, column: str) -> pd.Series:
    """Fill the gaps in a time of day, as the clock ran on from the animal's nearest value."""
    values, step = table[column].astype(float), hours_a_row(table, column)
    whole = bool((values.dropna() % 1 == 0).all())
    elapsed = pd.Series(np.arange(len(table)) * step, table.index)
    if _is_dated(table):
        elapsed = (table["time"] - table["time"].min().floor("D")).dt.total_seconds() / 3600
        elapsed = elapsed // 1 if whole and step < 0.9 else elapsed
    ahead = (values - elapsed).groupby(table["animal"])
    made = ahead.ffill().fillna(ahead.bfill()) + elapsed
    first = 1 if whole and values.min() > 0 and values.max() == 24 else 0
    return values.fillna((made.round(0 if whole else 9) - first) % 24 + first)

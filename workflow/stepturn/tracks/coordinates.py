"""Decide whether coordinates are degrees or lie on a plane, and say so where that is a guess."""

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.findings import in_dataset
from stepturn.tracks.notes import Notes, counted, place_of

if TYPE_CHECKING:
    from pyproj import CRS

Axes = Literal["degrees", "planar", "unstated"]

PLANAR = "planar"
WGS84 = "EPSG:4326"
_CODES = (-999, -9999, -99999, 9999, 99999)  # what loggers write for 'no fix'
_STEPS_TO_JUDGE = 300  # with fewer, chance can stretch the steps along one axis
_LONGEST_USUAL_STEP = 0.2  # degrees, or about 20 km


def in_degrees(crs: str) -> bool:
    """Say whether a system is one of longitude and latitude."""
    return crs == WGS84 or (crs.lower() != PLANAR and _system(crs).is_geographic)


def metres_in_a_unit(crs: str) -> float:
    """Return the length of a projected system's unit."""
    return float(_system(crs).axis_info[0].unit_conversion_factor)


def to_degrees(x: np.ndarray, y: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """Return longitude and latitude on WGS84."""
    if crs == WGS84:
        return x, y
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(_system(crs), WGS84, always_xy=True)
    except ProjError:
        raise InputError(f"`crs: {crs}` has no known place on Earth. Try `crs: planar`.") from None
    lon, lat = transformer.transform(x, y)
    missing = np.isnan(x)
    return np.where(missing, np.nan, lon), np.where(missing, np.nan, lat)


def from_degrees(lon: np.ndarray, lat: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the coordinates in `crs` of longitudes and latitudes on WGS84."""
    if crs == WGS84:
        return lon, lat
    from pyproj import Transformer

    return Transformer.from_crs(WGS84, _system(crs), always_xy=True).transform(lon, lat)


def locate(
    rows: pd.DataFrame,
    axes: Axes,
    stated: str | None,
    exported: bool,
    names: tuple[str | None, str | None],
    notes: Notes,
) -> str:
    """Return the system, and empty the positions in `rows` that cannot be real.

    `rows` is sorted, and the source calls its `x` and `y` by `names`. `stated` is the file's own
    system. A file as a known program `exported` it has its axes the right way round.
    """
    same = rows["x"] == rows["y"]
    coded = (same & rows["x"].isin(_CODES)) | _stray_codes(rows["x"]) | _stray_codes(rows["y"])
    if axes == "degrees" or stated == WGS84:
        coded |= same & (rows["y"].abs() > 90)
    origin = same & (rows["x"] == 0)
    away = rows.loc[rows["x"].notna() & ~coded & ~origin, ["file", "row", "animal", "x", "y"]]
    crs = stated if stated and not notes.dataset.crs else _choose(away, axes, notes)
    if stated and crs != PLANAR and not _system(crs).equals(stated, ignore_axis_order=True):
        notes.warn(
            f"The file says that it is in {_system(stated).name}, but `crs: {crs}` was used. That "
            "converts nothing.",
            "crs",
            in_dataset("Unless the file is wrong", crs=None),
        )
    # On a plane, and in simulations above all, the origin can be a real place.
    if crs != PLANAR or _far_from_origin(away):
        coded |= origin
    if coded.any():
        notes.mend(
            f"{place_of(rows[coded])} has a code for its position, which was taken to mean that "
            f"there was no fix ({counted(coded.sum(), 'such row')})."
        )
    swapped = crs != PLANAR and in_degrees(crs) and _swapped(away, names, exported, notes)
    if crs != PLANAR and not swapped:
        rows.loc[_off_earth(away, crs, notes), "garbled"] = True
    rows.loc[coded | rows["garbled"], ["x", "y"]] = np.nan
    if swapped:  # nothing is fitted, but the rest can still be inspected
        rows[["x", "y"]] = rows[["y", "x"]]
    return crs


def _swapped(
    fixes: pd.DataFrame, names: tuple[str | None, str | None], exported: bool, notes: Notes
) -> bool:
    """Say whether the latitudes are impossible unless swapped, and note any lesser sign."""
    x, y = fixes["x"], fixes["y"]
    if fixes.empty or not _in_range(y, x).all():
        return False
    swap = notes.naming("If they are", x=names[1], y=names[0])
    if _in_range(x, y).mean() < 0.9:
        notes.obstruct(
            f"{place_of(fixes[~_in_range(x, y)])}: the position is not a possible longitude and "
            "latitude. They look swapped.",
            "columns",
            swap,
        )
        return True
    # A degree of longitude shrinks with latitude, so a swap stretches the steps along one axis.
    moved = (fixes["animal"] == fixes["animal"].shift()) & (x.diff() != 0) & (y.diff() != 0)
    if moved.sum() >= _STEPS_TO_JUDGE and not (notes.dataset.columns.x or exported):
        ratio = np.log((x.diff() / y.diff()).abs()[moved])
        as_read = (ratio + np.log(np.cos(np.radians(y[moved])).abs())).median()
        if_swapped = (ratio - np.log(np.cos(np.radians(x[moved])).abs())).median()
        if abs(as_read) > 0.2 and abs(if_swapped) < abs(as_read) / 3:
            # Steps that are alike in both columns' degrees are no sign of either latitude.
            say = notes.warn if abs(ratio.median()) < 0.1 or notes.earlier else notes.obstruct
            say(
                "Longitude and latitude may be swapped: the steps are stretched along one axis, "
                "and would not be the other way round.",
                "columns",
                swap,
                notes.naming("If not", x=names[0], y=names[1]),
            )
    return False


def _stray_codes(values: pd.Series) -> pd.Series:
    """Find codes in one coordinate alone, which count only far below all the other values."""
    codes = values.isin(_CODES)
    low, high = values[~codes].min(), values[~codes].max()
    return codes & (values < 0) & (values < low - 5 * (high - low))


def _system(crs: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_user_input(crs)
    except CRSError:
        system = None
    if system is None or not (system.is_geographic or system.is_projected):
        raise InputError(
            f"`crs: {crs}` is not a known map projection or system of longitude and latitude. "
            "Write `planar`, `EPSG:4326` for GPS degrees, or a code such as `EPSG:32633`."
        )
    return system


def _choose(fixes: pd.DataFrame, axes: Axes, notes: Notes) -> str:
    given = notes.dataset.crs
    # A stray value must not turn a file of degrees into a planar one.
    could_be = len(fixes) > 0 and _in_range(fixes["x"], fixes["y"]).mean() >= 0.9
    swapped = len(fixes) > 0 and _in_range(fixes["y"], fixes["x"]).mean() >= 0.9
    looks_so = (could_be or swapped) and _moves_like_degrees(fixes)
    degrees, planar = in_dataset("For degrees", crs=WGS84), in_dataset("For a plane", crs=PLANAR)
    if given is not None:
        crs = PLANAR if given.lower() == PLANAR else given
        if not in_degrees(crs) and looks_so and (axes == "degrees" or crs != PLANAR):
            doubt = f"The positions look like longitude and latitude, but `crs: {given}` says not."
            say = notes.warn if crs == PLANAR else notes.obstruct
            say(f"{doubt} `crs` describes the file as it is.", "crs", degrees)
        return crs
    if axes == "degrees":
        return WGS84
    if looks_so and axes == "unstated":
        guess = (
            "The coordinates were taken for longitude and latitude, judging by their size alone."
        )
        notes.warn(guess, "crs", degrees, planar)
        return WGS84
    if looks_so or (could_be and axes == "unstated"):
        guess = "The coordinates were taken as planar, but are small enough to be degrees."
        say = notes.obstruct if looks_so and not notes.earlier else notes.warn
        say(guess, "crs", planar, degrees)
    return PLANAR


def _in_range(lon: pd.Series | np.ndarray, lat: pd.Series | np.ndarray) -> np.ndarray:
    return np.asarray((lon >= -180) & (lon <= 360) & (np.abs(lat) <= 90))


def _moves_like_degrees(fixes: pd.DataFrame) -> bool:
    """Say whether steps are short and far from the origin, near which planar tracks start."""
    steps = np.hypot(fixes["x"].diff(), fixes["y"].diff())
    steps = steps[(fixes["animal"] == fixes["animal"].shift()) & (steps > 0)]
    if steps.empty or steps.median() > _LONGEST_USUAL_STEP:
        return False
    return bool(np.hypot(fixes["x"], fixes["y"]).quantile(0.001) > 20 * steps.median())


def _far_from_origin(fixes: pd.DataFrame) -> bool:
    """Say whether 0, 0 lies far outside the study area, as it does in UTM."""
    if len(fixes) < 2:
        return False
    distance = np.hypot(fixes["x"], fixes["y"])
    return bool(distance.min() > max(100_000, 2 * (distance.max() - distance.min())))


def _off_earth(fixes: pd.DataFrame, crs: str, notes: Notes) -> pd.Index:
    x, y = fixes["x"].to_numpy(), fixes["y"].to_numpy()
    outside = ~_in_range(*to_degrees(x, y, crs))
    if not outside.any():
        return fixes.index[:0]
    remedy = (
        "Correct or empty those cells or, if the coordinates are in another system, name it, "
        f"as with {notes.setting('crs: planar', 'crs: EPSG:32633')}."
    )
    kind = "longitude and latitude" if in_degrees(crs) else f"position in {crs}"
    bad = fixes[outside]
    fault = f"{place_of(bad)}: the position is not a possible {kind}"
    notes.set_aside_or_stop(fault, list(bad["row"]), len(fixes), remedy)
    return bad.index

"""The tables in an R file: data frames, those of sf, amt, move2 and sp, and lists of them."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.formats.gis.points import TRACK_NAME, crs_named, with_points
from stepturn.tracks.formats.known_makers import Maker
from stepturn.tracks.formats.layers import NoPointsError, chosen_tables
from stepturn.tracks.formats.r.values import Value, objects_in
from stepturn.tracks.formats.table import TEXT, Geometry, Source, Table, as_text, assemble

_X, _Y = "\0x", "\0y"  # the points, until they get their names; no name in R holds that sign
_PACKAGES = dict(move2="move2", track_xy="amt", steps_xy="amt", sftrack="sftrack", sf="sf")  # noqa: C408


@dataclass
class _Frame:
    cells: pd.DataFrame
    crs: str | None = None
    maker: Maker | None = None
    left_out: list[str] = field(default_factory=list)


def _definition(crs: Value) -> str | None:
    """Return the system in sf's `crs`, of any age, or in sp's `CRS`."""
    parts = dict(crs.named_parts)
    texts = [parts.get("wkt"), crs["comment"], parts.get("proj4string"), crs["projargs"], crs]
    return next((text.strings[0] for text in texts if text and text.strings), None)


def _is_table(value: Value) -> bool:
    return value.is_a("data.frame") or value["coords"].data is not None


def _maker(table: Value) -> Maker | None:
    package = next((name for kind, name in _PACKAGES.items() if table.is_a(kind)), None)
    times = table["time_column"].strings + table["time_col"].strings
    animal = tuple(table["track_id_column"].strings)
    return Maker(package, animal=animal, time=tuple(times)) if package else None


def _of_sp(value: Value, source: str) -> _Frame:
    """Read an object of sp, or of move, which extends it."""
    frame = _frame(value["data"], source)
    coordinates = value["coords"]
    points = np.ma.filled(coordinates.data, np.nan).reshape(coordinates["dim"].data, order="F")
    added = {_X: points[:, 0], _Y: points[:, 1]}
    for slot, name in (("timestamps", "timestamp_utc"), ("trackId", "individual_id")):
        if (values := value[slot].column()) is not None:
            added[name] = values
    cells = frame.cells.reindex(range(len(points))).assign(**added)
    return replace(frame, cells=cells, crs=_definition(value["proj4string"]), maker=Maker("sp"))


def _frame(table: Value, source: str) -> _Frame:
    if table["coords"].data is not None:
        return _of_sp(table, source)
    frame = _Frame(pd.DataFrame(), _definition(table["crs_"]), _maker(table))
    cells: dict[str, pd.Series] = {}
    nested: list[Value] = []
    for name, value in table.named_parts:
        if value.is_a("sfc") and table["sf_column"].strings in ([], [name]):
            if not all(shape.is_a("POINT") for shape in value.parts):
                raise NoPointsError(source)
            places = np.array([shape.data[:2] for shape in value.parts], float)
            cells[_X], cells[_Y] = map(pd.Series, np.reshape(places, (-1, 2)).T)
            frame.crs = _definition(value["crs"])
        elif value.parts and not nested and all(map(_is_table, value.parts)):
            nested = value.parts
        elif (values := value.column()) is None:
            frame.left_out.append(name)
        else:
            cells[name + "_" * (name in cells)] = values
    if len({len(values) for values in cells.values()}) > 1:
        raise ValueError("its columns differ in length")
    frame.cells = pd.DataFrame(cells)
    # A table of fixes may carry tables too. One of animals has no points, and holds their fixes.
    return _stacked(nested, frame.cells, source) if nested and _X not in cells else frame


def _stacked(tables: list[Value], about: pd.DataFrame, source: str) -> _Frame:
    """Join tables end to end, each with its row of `about`."""
    frames = [_frame(table, source) for table in tables]
    if len({frame.crs for frame in frames}) > 1 and any(_X in frame.cells for frame in frames):
        raise InputError(f"{source} holds tables in different coordinate systems. Use one.")
    sizes = [len(frame.cells) for frame in frames]
    width = len({name for frame in frames for name in frame.cells}) + about.shape[1]
    limits.check_shape(sum(sizes), width, source, limits.CELLS_ONE_BY_ONE)
    cells = pd.concat([frame.cells for frame in frames], ignore_index=True)
    for name, values in cells.items():
        if values.dtype in (object, TEXT):
            cells[name] = as_text(values.astype(TEXT))
    about = about.reindex(np.repeat(np.arange(len(frames)), sizes)).reset_index(drop=True)
    cells = pd.concat([about.drop(columns=cells.columns, errors="ignore"), cells], axis=1)
    return replace(frames[0], cells=cells)


def _table(value: Value, source: Source) -> Table:
    if _is_table(value):
        frame = _frame(value, source.path)
    else:  # adehabitatLT keeps each one's animal in an attribute
        names = [(part["id"].strings or [name])[0] for name, part in value.named_parts]
        frame = _stacked(value.parts, pd.DataFrame({TRACK_NAME: names}, dtype=TEXT), source.path)
    if frame.left_out:
        source.notes.warn(f"{source}: '{frame.left_out[0]}' is no plain vector, and is left out.")
    plain = frame.cells.drop(columns=[_X, _Y], errors="ignore")
    table = assemble(source, "R data", list(plain.items()), maker=frame.maker)
    crs = crs_named(frame.crs, table, source.notes)
    if _X in frame.cells:
        return with_points(table, frame.cells[[_X, _Y]].to_numpy(float), crs)
    if crs and {"x_", "y_"} <= set(plain):
        return replace(table, geometry=Geometry(("x_", "y_"), crs))
    return table


def _tables_in(objects: dict[str, Value]) -> dict[str, Value]:
    """Find the tables. A list of like ones is one table, and any other list is looked into."""
    tables = {}
    for name, value in objects.items():
        layouts = {tuple(part["names"].strings) for part in value.parts}
        if _is_table(value) or (len(layouts) == 1 and all(map(_is_table, value.parts))):
            tables[name] = value
        else:
            tables |= _tables_in({f"{name}${inner}": part for inner, part in value.named_parts})
    return tables


def read_r(source: Source) -> list[Table]:
    """Read the objects of an R file that hold fixes."""
    with source.parsing("an R file that can be read", "Save just the fixes, with saveRDS."):
        if not (tables := _tables_in(objects_in(source.data, source.path, source.name))):
            raise InputError(
                f"{source} holds no data frame. In R, save the fixes with "
                'saveRDS(as.data.frame(fixes), "fixes.rds").'
            )
        return chosen_tables(source, "layer", tables, lambda name: _table(tables[name], source))

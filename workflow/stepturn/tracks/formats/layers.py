"""Choose among a workbook's sheets, a GeoPackage's layers or an R file's objects."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache

from stepturn.errors import InputError, suggest
from stepturn.findings import config_line
from stepturn.tracks.formats.table import Source, Table
from stepturn.tracks.notes import listed

_ROLES_OF_A_TRACK = 3  # the table that names a fourth may well be the lesser


class NoPointsError(InputError):
    """A file or layer of other shapes, which is passed over where others have points."""

    def __init__(self, source: object) -> None:
        super().__init__(
            f"{source} holds no points. Lines and polygons have no time for each vertex, so export "
            "the fixes as points."
        )


def likeliest(roles: Mapping[str, int]) -> list[str]:
    """Return the tables that could hold the fixes, given how many roles each one names."""
    return [name for name in roles if roles[name] >= min(_ROLES_OF_A_TRACK, max(roles.values()))]


def chosen_tables(
    source: Source,
    key: str,
    names: Collection[str],
    read: Callable[[str], Table],
    count_roles: Callable[[str], int] | None = None,
) -> list[Table]:
    """Read the tables that hold fixes, among those that the setting `key` allows.

    Two may be two animals, or a raw and a cleaned copy, so the user is asked unless `key` is set.
    `count_roles` judges a table without reading it all.
    """
    notes, read, wanted = source.notes, cache(read), getattr(source.notes.dataset, key)
    allowed = [wanted] if wanted in names else [n for n in names if fnmatchcase(n, wanted or "*")]
    if not allowed:
        raise InputError(f"{source} has no {key} '{wanted}'. {suggest(str(wanted), names)}")
    roles = {}
    for name in allowed:
        try:
            roles[name] = count_roles(name) if count_roles else read(name).roles_named
        except NoPointsError:
            if not roles and name == allowed[-1]:
                raise
    best = likeliest(roles)
    if len(best) > 1 and not wanted:
        lines = notes.setting(*(config_line(key, name) for name in best[:5]))
        raise InputError(
            f"{source} has {len(best)} {key}s that could hold the fixes. Choose with {lines}, or "
            f'read them all with `{key}: "*"`.'
        )
    if unread := [name for name in allowed if name not in best]:
        notes.warn(
            f"{source}: only {listed(best)} was read, and not {listed(unread)}. Choose another "
            f"with {notes.setting(f'{key}: NAME')}."
        )
    if len(best) == 1:
        return [read(best[0])]
    return [replace(read(name), source=f"{source}/{name}", name=name) for name in best]

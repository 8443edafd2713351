"""Look up a table's columns by what their names mean."""

from collections.abc import Iterable

from stepturn.config.dataset import BEHAVIOUR
from stepturn.errors import InputError, suggest
from stepturn.findings import config_line
from stepturn.tracks.formats.column_names import ROLE, key, meaning
from stepturn.tracks.formats.table import Table, as_text
from stepturn.tracks.notes import Notes


class Search:
    """The columns that the config or the maker names, and a look-up among the rest."""

    def __init__(self, table: Table, notes: Notes) -> None:
        self.table, self.notes = table, notes
        self.settings = settings = notes.dataset.columns
        named = {role: name for role, name in settings if isinstance(name, str)}
        if named.get(BEHAVIOUR) not in table.cells:  # it may be in another file, or a joined one
            named.pop(BEHAVIOUR, None)
        self.given = {role: self._named(role, name) for role, name in named.items()}
        listed = settings.time if isinstance(settings.time, list) else []
        self.times = [self._named("time", name) for name in listed]
        self.times += [self.given["time"]] if "time" in self.given else []
        if maker := table.maker:
            free = self.free
            if settings.animal is None and (ids := maker.columns(maker.animal, self.filled(free))):
                self.given["animal"] = ids[0]
            if settings.time is None:
                self.times = maker.columns(maker.time, self.filled(free))
            if settings.x is None and settings.y is None and not table.geometry:
                self.given |= zip("xy", maker.columns(maker.position, free), strict=False)
        self._meant: dict[str, list[str]] = {}
        for column in self.free:
            self._meant.setdefault(meaning(table.header(column)), []).append(column)

    def _named(self, role: str, name: str) -> str:
        columns = list(self.table.cells)
        alike = [column for column in columns if column.casefold() == name.strip().casefold()]
        if name in columns or len(alike) == 1:
            return name if name in columns else alike[0]
        raise InputError(
            f"{self.table.source} has no column '{name}', which "
            f"datasets.{self.notes.name}.columns.{role} asks for. {suggest(name, columns)}"
        )

    @property
    def free(self) -> list[str]:
        """Return the columns that have been given no role."""
        return [c for c in self.table.cells if c not in (*self.given.values(), *self.times)]

    def filled(self, columns: Iterable[str]) -> list[str]:
        """Return those that hold a value. In a file with no rows, all count."""
        cells, empty = self.table.cells, ["", "NA", "N/A"]
        return [c for c in columns if cells.empty or (~cells[c].dropna().isin(empty)).any()]

    def all(self, meanings: Iterable[str]) -> list[str]:
        """Return the filled columns with these names."""
        return self.filled(column for name in meanings for column in self._meant.get(name, []))

    def best(self, role: str, columns: list[str]) -> str:
        """Return the one of `columns` that has the role, or ask."""
        cells = self.table.cells
        # R and pandas write row numbers under the name X, beside a real x.
        columns = [column for column in columns if not self.counts_rows(column)] or columns
        # 'Time' wins over 'GPS time', and 'GPS lat deg' over 'Argos lat'.
        columns = [c for c in columns if key(self.table.header(c)) in ROLE] or columns
        columns = [column for column in columns if "argos" not in key(column)] or columns
        if any(not cells[column].equals(cells[columns[0]]) for column in columns[1:]):
            lines = (config_line("columns", {role: column}) for column in columns)
            raise InputError(
                f"{self.table.source} has {len(columns)} different columns that could be the "
                f"{role}. Choose with {self.notes.setting(*lines)}."
            )
        return columns[0]

    def counts_rows(self, column: str) -> bool:
        """Say whether a column begins 1, 2, 3."""
        head = as_text(self.table.cells[column].head(20)).tolist()
        return head == [str(row + 1) for row in range(len(head))]

    def holds(self, column: str, pattern: str, but: str | None = None) -> bool:
        """Say whether any of a sample of its cells has `pattern`, and not `but`."""
        values = self.table.cells[column]
        spread = as_text(values.iloc[:: max(1, len(values) // 1000)])
        if but:
            spread = spread[~spread.str.contains(but)]
        return bool(spread.str.contains(pattern).any())

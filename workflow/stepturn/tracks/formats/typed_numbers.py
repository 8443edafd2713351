"""Numbers as they are typed: decimal commas, grouped thousands, and ways to say 'missing'."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from stepturn.errors import InputError
from stepturn.findings import in_dataset
from stepturn.tracks.formats.table import TEXT, Table, as_text
from stepturn.tracks.no_data import missing_codes
from stepturn.tracks.notes import Notes, are_few, counted, quoted

_MISSING_TEXT = ("", "na", "n/a", "#n/a", "#na", "<na>", "nan", "null", "\\n")
# Among numbers or times these can only mean 'missing'. Among words they may be a category.
_MISSING = (
    *_MISSING_TEXT,
    *("none", "nil", "nat", "n.a.", "nd", "n.d.", "missing", "unknown", "no data", "-", "--", "–"),
    *("—", ".", "?", "#value!", "#div/0!", "#num!", "#ref!", "#null!", "#nv"),
    *("no fix", "nofix", "no position", "timeout", "time out"),
)
_MOST_LEVELS = 60  # that a formula takes for a factor
_LARGEST = 1e15  # beyond any coordinate or step, and short of the 1e38 that stands for no data
_SPACES = " '’\u00a0\u202f"
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # decimal mark, thousands mark


def _pattern(decimal: str, thousands: str) -> str:
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+)"
    return f"(?:[-+−]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?)"


_PATTERNS = {mark: _pattern(*marks) for mark, marks in _MARKS.items()}


def _among(text: pd.Series, spellings: tuple[str, ...]) -> np.ndarray:
    return np.asarray(compute.is_in(compute.ascii_lower(pa.array(text)), pa.array(spellings)), bool)


def present(values: pd.Series) -> pd.Series:
    """Return the cells of a column of numbers or times that are no spelling of 'missing'."""
    if values.dtype != TEXT:
        return values.dropna()
    missing = _among(values, _MISSING)
    return values[~missing] if missing.any() else values


class Numbers:
    """Reads a table's columns as numbers. One column can settle the decimal mark of another."""

    def __init__(self, table: Table, notes: Notes) -> None:
        self.table, self.notes = table, notes
        self.emptied: dict[str, pd.Index] = {}  # a column: the rows that were unreadable there
        self._fits: dict[str, list[str]] = {}
        self._evidence: set[str] | None = None  # the marks that any column leaves no doubt of
        self._marks_allowed = [notes.dataset.decimal] if notes.dataset.decimal else list(_MARKS)
        self.coordinates = set[str]()  # which no warning may quote, since reports are shared

    def parse(self, column: str) -> pd.Series | None:
        """Return the column as floats, or None if it holds anything but numbers."""
        values = self.table.cells[column]
        if values.dtype != TEXT:
            return values if pd.api.types.is_float_dtype(values) else None
        marks = self._marks(column)
        if not marks:
            return None
        text = present(values)
        mark = marks[0] if len(marks) == 1 else self._choose(column, text)
        decimal, thousands = _MARKS[mark]
        if text.str.contains(f"[,−{thousands}{_SPACES}]").any():
            text = text.str.replace(f"[{thousands}{_SPACES}]", "", regex=True)
            text = text.str.replace(decimal, ".", regex=False).str.replace("−", "-", regex=False)
        # Arrow rounds correctly, where pandas' own parser can be off in the last digit.
        numbers = pa.array(text).cast(pa.float64()).to_numpy(zero_copy_only=False)
        return pd.Series(numbers, index=text.index).reindex(values.index)

    def strict(self, column: str, what: str, line: str) -> pd.Series:
        """Return a column that must be numbers. `line` is the config line that names another."""
        remedy = (
            f"{what} must be decimal numbers, or empty where there was no fix. Correct the file, "
            f"or name other columns with {self.notes.setting(line)}."
        )
        if self.table.cells[column].dtype == TEXT and not self._marks(column):
            self.empty(column, self._not_numbers(column), remedy)
        if (numbers := self.parse(column)) is None:  # a column of times
            raise InputError(f"'{column}' in {self.table.source} holds no numbers. {remedy}")
        if (huge := numbers.abs() > _LARGEST).any():
            self.empty(column, huge[numbers.notna()], remedy)
        return numbers.mask(huge)

    def mostly(self, column: str) -> pd.Series | None:
        """Return what `parse` does, after emptying a few cells of another kind."""
        if (numbers := self.parse(column)) is not None or self.table.cells[column].dtype != TEXT:
            return numbers
        head = present(self.table.cells[column].head(50))
        if any(head.str.fullmatch(_PATTERNS[mark]).mean() > 0.5 for mark in self._marks_allowed):
            bad = self._not_numbers(column)
            if are_few(int(bad.sum()), len(bad)):
                self.empty(column, bad)
        return self.parse(column)

    def empty(self, column: str, bad: pd.Series, remedy: str = "") -> None:
        """Empty the `bad` cells among those that hold something, or stop if they are many."""
        rows = bad.index[bad]
        fault = f"{self._first(column, bad)}, which is not a number like the rest"
        self.notes.set_aside_or_stop(fault, rows, len(bad), remedy)
        self.table.empty([column], rows)
        self.emptied[column] = self.emptied.get(column, rows).union(rows)
        self._fits.pop(column, None)
        self._evidence = None

    def _first(self, column: str, where: pd.Series) -> str:
        row = where.idxmax()
        if column in self.coordinates:
            shape = re.sub(r"\d", "#", str(self.table.cells[column][row]))
            return f"{self.table.source}, data row {row}: '{column}' is {quoted(shape)}"
        return self.table.first(column, where)

    def covariate(self, column: str, doubt_text: bool = True) -> pd.Series:
        """Return floats if every value is a number, and otherwise text."""
        values = self.table.cells[column]
        numbers = self.parse(column)
        if numbers is not None:
            coded = numbers.isin([] if self.notes.earlier else missing_codes(numbers.to_numpy()))
            if coded.any():
                self.notes.mend(
                    f"{self.table.first(column, coded)}, which was taken to stand for a missing "
                    f"value ({counted(coded.sum(), 'such cell')})."
                )
            return numbers.mask(coded)
        text = as_text(values)
        if doubt_text and values.dtype == TEXT and text.str.match(r"[-+−.,0-9]").any():
            bad = self._not_numbers(column)
            # With so many values it could be no factor, so its words are slips.
            if are_few(int(bad.sum()), len(bad)) and text.nunique() > _MOST_LEVELS:
                self.empty(column, bad)
                return self.covariate(column)
            if bad.mean() <= 0.5:
                self.notes.warn(
                    f"{self.table.first(column, bad)}, so the column is kept as text although "
                    "most of it is numbers. To use it as a number, correct or empty such cells "
                    f"({bad.sum():,} in all)."
                )
        return text.mask(_among(text, _MISSING_TEXT))

    def _marks(self, column: str) -> list[str]:
        """Return the decimal marks under which the whole column is numbers."""
        if column not in self._fits:
            text = present(self.table.cells[column])
            parts = (text.head(50), text) if len(text) > 1000 else (text,)  # words fail at once
            self._fits[column] = [
                mark
                for mark in self._marks_allowed
                if all(part.str.fullmatch(_PATTERNS[mark]).all() for part in parts)
            ]
        return self._fits[column]

    def _choose(self, column: str, text: pd.Series) -> str:
        """Return the mark for a column whose only marks are like 1.234 or 1,234."""
        marked = text.str.contains("[.,]")
        if not marked.any():
            return "point"
        if self._evidence is None:
            every = map(self._marks, self.table.cells.select_dtypes(TEXT))
            self._evidence = {marks[0] for marks in every if len(marks) == 1}
        evidence = set(self._evidence)
        points = text.str.contains(".", regex=False).any()
        is_plain = self.table.delimiter in (",", None) or self.table.maker
        if points and is_plain and "comma" not in evidence:
            return "point"
        if len(evidence) == 1:
            return evidence.pop()
        doubt = f"{self._first(column, marked)}, where the mark may set off decimals or thousands."
        # Beside 950, a value of 1.234 may well be the larger.
        in_hundreds = text[~marked].str.fullmatch(r"[-+]?\d{3}").any() and not self.notes.earlier
        if points and not evidence and not in_hundreds:
            remedy = in_dataset("If it sets off thousands", decimal="comma")
            self.notes.warn(f"{doubt} It was read as a decimal point.", "spelling", remedy)
            return "point"
        lines = self.notes.setting("decimal: comma", "decimal: point")
        raise InputError(f"{doubt} Name the file's decimal mark with {lines}.")

    def _not_numbers(self, column: str) -> pd.Series:
        text = present(as_text(self.table.cells[column]))
        return min(
            (~text.str.fullmatch(_PATTERNS[m]) for m in self._marks_allowed), key=pd.Series.sum
        )

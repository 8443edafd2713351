"""Cells that hold several named values in braces, as Darwin Core's `dynamicProperties` do."""

import re

from stepturn.tracks.formats.table import TEXT, Table

_NAME = re.compile(r"""[{,]\s*["']?(\w{1,40})["']?\s*:""")
_MOST_NAMES = 30


def unpack_properties(table: Table) -> None:
    """Give each name a column. Publishers often leave out quotes, so this is not read as JSON."""
    cells = table.cells
    head = cells.head(200).select_dtypes(TEXT)
    for column in [c for c in head if len(head) and head[c].iloc[0].startswith("{")]:
        names = dict.fromkeys(_NAME.findall(" ".join(head[column])))
        for name in [name for name in names if name not in cells][:_MOST_NAMES]:
            value = rf"""[{{,]\s*["']?{name}["']?\s*:\s*["']?([^"',}}]*)"""
            cells[name] = cells[column].str.extract(value)[0].fillna("").str.strip()

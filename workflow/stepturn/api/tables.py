"""A user's DataFrame, as a file that the readers take."""

import io

import pandas as pd

from stepturn.errors import InputError


def as_parquet(table: pd.DataFrame) -> bytes:
    """Return the bytes of a table, with any named or timed index among its columns."""
    levels = [name for name in table.index.names if name is not None and name not in table]
    if isinstance(table.index, pd.DatetimeIndex) and table.index.name is None:
        table = table.copy()  # Parquet keeps it, and it is read as a time
    else:
        table = (table.reset_index(levels) if levels else table).reset_index(drop=True)
    table.columns, table.attrs = [str(name) for name in table.columns], {}
    for column in table.columns[table.columns.duplicated()]:
        raise InputError(f"The table has two columns named '{column}'. Rename or drop one.")
    for column in table:
        kind = table[column].dtype
        if pd.api.types.is_object_dtype(kind) or isinstance(kind, pd.CategoricalDtype):
            texts = table[column].astype(object).map(str, na_action="ignore")
            table[column] = texts.astype("string")
    content = io.BytesIO()
    table.to_parquet(content)  # which for a GeoDataFrame is GeoParquet
    return content.getvalue()

"""The most that is read. Each is checked before the work that it guards. Sizes are in bytes."""

from stepturn.errors import InputError

FILE_SIZE = 2_000_000_000
UNPACKED_SIZE = 2_000_000_000
ARCHIVE_MEMBERS = 20_000
COLUMNS = 2_000
CELLS = 500_000_000  # Parquet can pack any number of equal cells into a few bytes
INSERTED_ROWS = 10_000_000

_SPLIT = "Split it, by animal or by year, and name the parts with a glob."


def check_file_size(size: int, source: str) -> None:
    if size > FILE_SIZE:
        raise InputError(f"{source} is larger than the limit of {FILE_SIZE / 1e9:g} GB. {_SPLIT}")


def check_unpacked_size(size: int, source: str) -> None:
    if size > UNPACKED_SIZE:
        raise InputError(
            f"{source} unpacks to more than the limit of {UNPACKED_SIZE / 1e9:g} GB, or is "
            f"damaged. {_SPLIT}"
        )


def check_shape(rows: int, columns: int, source: str) -> None:
    if columns > COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns, and the limit is {COLUMNS:,}. It needs one row "
            "for each fix. Delete the columns that are not used."
        )
    if rows * columns > CELLS:
        raise InputError(f"{source} has more than the limit of {CELLS:,} cells. {_SPLIT}")

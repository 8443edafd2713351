"""The most that is read, so that no file can exhaust the memory. Sizes are in bytes."""

from stepturn.errors import InputError

FILE_SIZE = UNPACKED_SIZE = 2_000_000_000  # reading takes about seven times as much memory
ARCHIVE_MEMBERS = 20_000  # each is read as a file of its own
COLUMNS = 2_000  # a wider table has its fixes across, and not down
ROWS = 20_000_000  # each million takes about 1 GB
CELLS = 500_000_000  # Parquet can pack any number of equal cells into a few bytes
# Some formats are parsed into an object for each value, which takes up to 20 times the memory.
CELLS_ONE_BY_ONE = 50_000_000
TREE_SIZE = 150_000_000  # of GeoJSON and KML
R_OBJECTS = 6_000_000  # a string is one, and a point of sf is two
INSERTED_ROWS = 10_000_000  # for missed fixes, of which a short interval can make any number

SPLIT = "Split it, by animal or by year, and name the parts with a glob."


def check_file_size(size: int, source: str) -> None:
    """Refuse a file that is too large."""
    if size > FILE_SIZE:
        raise InputError(f"{source} is larger than the limit of {FILE_SIZE / 1e9:g} GB. {SPLIT}")


def check_unpacked_size(size: int, source: str) -> None:
    """Refuse a file that unpacks to too much."""
    if size > UNPACKED_SIZE:
        limit = f"the limit of {UNPACKED_SIZE / 1e9:g} GB"
        raise InputError(f"{source} unpacks to more than {limit}, or is damaged. {SPLIT}")


def check_tree_size(size: int, source: str) -> None:
    """Refuse too large a file of a format that may be parsed as one tree."""
    if size > TREE_SIZE:
        limit = f"the limit of {TREE_SIZE / 1e6:g} MB for its format"
        raise InputError(f"{source} is larger than {limit}. Export it as CSV or GeoParquet.")


def check_r_objects(count: int, source: str) -> None:
    """Refuse an R file of too many objects."""
    if count > R_OBJECTS:
        limit = f"the limit of {R_OBJECTS:,} strings and other objects"
        raise InputError(f"{source} holds more than {limit}. Write the fixes as CSV or Parquet.")


def check_shape(rows: int, columns: int, source: str, cells: int = CELLS) -> None:
    """Refuse a table of too many columns, rows or cells."""
    if columns > COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns, and the limit is {COLUMNS:,}. It needs one row "
            "for each fix. Delete the columns that are not used."
        )
    if rows > ROWS:
        raise InputError(f"{source} has more than the limit of {ROWS:,} rows. {SPLIT}")
    if rows * columns > cells:
        raise InputError(f"{source} has more than the limit of {cells:,} cells. {SPLIT}")

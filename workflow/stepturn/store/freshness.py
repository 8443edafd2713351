"""Refuse a stored result whose inputs have changed since it was made."""

from pathlib import Path

from stepturn.errors import InputError
from stepturn.jobs.receipts import content, input_path, read_receipt, receipts_in
from stepturn.store.migrations import changed_input


def replaced(path: Path) -> InputError:
    """Return the error for a result that is no longer the one that was opened."""
    return InputError(
        f"{path} has been replaced or removed since it was opened, as by a later run. Open it "
        "again for the new results. To keep two runs, give each its own `name`."
    )


class Freshness:
    """Tells whether a folder's results still belong to their inputs.

    A missing input counts for nothing, and neither do missing receipts if the folder has none: a
    fit may be copied by itself, and without hidden files.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._contents: dict[tuple[Path, int, int, int], str] = {}

    def require(self, *names: str) -> None:
        """Raise unless the posterior and these files were made from those that lie beside them."""
        receipts = receipts_in(self.folder)
        for name in ("posterior.nc", *names):
            path = self.folder / name
            receipt = next((note for note in receipts if name in note["outputs"]), None)
            if not path.exists() or (receipts and not receipt):
                raise InputError(f"{path} has not been made for this fit. Run the study again.")
            if receipt and (changed := changed_input(receipt, self.now)):
                alone = " To use the fit as it is, copy its folder elsewhere."
                raise InputError(
                    f"{path} is out of date: {changed} has changed since it was made. Run the "
                    "study again." + alone * (name == "posterior.nc")
                )

    def holds(self, name: str) -> bool:
        """Say whether a file is there, and was made from the files that now lie beside it."""
        receipt = read_receipt(self.folder / name)
        if not receipt:  # unfinished, unless the folder was copied without hidden files
            return (self.folder / name).exists() and not any(self.folder.glob(".*.made"))
        return not changed_input(receipt, self.now)

    def now(self, name: str) -> str:
        """Return a file's checksum, or nothing if it is not there."""
        path = input_path(self.folder.resolve(), name)
        if not path.exists():
            return ""
        status = path.stat()
        key = path, status.st_ino, status.st_size, status.st_ctime_ns
        if key not in self._contents:
            self._contents[key] = content(path)
        return self._contents[key]

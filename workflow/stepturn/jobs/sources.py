"""Hold a job to the bytes that its run was planned on, which are those that its receipt names."""

import contextlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from stepturn.errors import StepturnError
from stepturn.jobs.checksums import Checksums, state_of


def _changed(file: str) -> StepturnError:
    return StepturnError(
        f"{file} changed after the run began, so no result is made from it. Run the same command "
        "again."
    )


def _states(sources: Mapping[str, str], results: Path) -> dict[str, list[int]]:
    checksums, states = Checksums(results), {}
    for file, planned in sources.items():
        try:
            states[file] = state_of(Path(file))
            if checksums.of(file) != planned:
                raise _changed(file)
        except OSError:
            raise _changed(file) from None
    return states


@contextlib.contextmanager
def unchanged(sources: Mapping[str, str], results: Path) -> Iterator[None]:
    """Fail unless each file has its checksum throughout, even if it is changed and put back.

    This error wins over any other, since a half-saved file may have caused that one.
    """
    before = _states(sources, results)
    try:
        yield
    finally:
        for file, state in _states(sources, results).items():
            if state != before[file]:
                raise _changed(file)


def require_same_files(planned: Collection[str], files: Iterable[Path]) -> None:
    """Fail if a glob matches other files than it did, or a file has appeared beside a raster."""
    for file in sorted(set(planned) ^ set(map(str, files))):
        raise _changed(file)

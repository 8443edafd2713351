"""Record what a job writes, so that stepturn replaces or deletes nothing else.

A file's checksum enters the ledger before the file gets its name. So the ledger is right wherever
a job is killed, unlike the receipt, which only a finished job has.
"""

import contextlib
import itertools
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from stepturn.errors import InputError
from stepturn.jobs.checksums import checksum, read_note, write_note
from stepturn.jobs.job import dataset_folder_of
from stepturn.jobs.receipts import FOLDER, TIMESTAMP, read_receipt, receipts_in

KEPT = "kept"  # in a dataset's folder: the user's files that lay where a result belongs
_CONFIG = ".yaml"  # a config is there to be edited and run, so it keeps its name

_active: list["Ledger"] = []


class Ledger:
    """The files that one job has written, which lie in or under the folder of its first output."""

    def __init__(
        self,
        first_output: Path,
        say: Callable[[str], None] = print,
        sources: Collection[str] = (),
        kind: str = "wrote",
    ) -> None:
        self.folder, self._say, self._sources = first_output.parent, say, sources
        self._path = first_output.with_name(f".{first_output.name}.{kind}")
        self._checksums: dict[str, list[str]] = read_note(self._path)
        self._written: list[str] = []
        self._first_output = first_output

    def adopt(self, outputs: Sequence[Path]) -> None:
        """Take in what receipts vouch for. Earlier releases kept no ledger, or had other jobs."""
        made, before = read_receipt(self._first_output).get("outputs", {}), dict(self._checksums)
        for receipt in receipts_in(self.folder):
            made |= {k: was for k, was in receipt["outputs"].items() if self.folder / k in outputs}
        for name, (_, _, digest) in made.items():
            if digest != FOLDER and digest not in self._checksums.get(name, []):
                self._enter(self.folder / name, digest)
        for folder in {*outputs, *(self.folder / name for name in made)}:
            if not any(name.startswith(f"{folder.name}/") for name in self._checksums):
                drawn_at = made.get(folder.name, (0, 0))[1]
                for file in _figures_in(folder):
                    untouched = file.stat().st_mtime_ns <= drawn_at
                    self._checksums[self._name(file)] = [checksum(file)] * untouched
        if self._checksums != before:
            self._save()

    @property
    def written(self) -> list[Path]:
        """List the files and folders that have been written in the job's folder by this run."""
        names = dict.fromkeys(name.partition("/")[0] for name in self._written)
        return [self.folder / name for name in names]

    def may_replace(self, path: Path) -> bool:
        """Say whether nothing is there, or only what was written under this ledger."""
        if not os.path.lexists(path):
            return True
        known = self._checksums.get(self._name(path))
        return bool(known and path.is_file() and checksum(path) in known)

    def free_name(self, path: Path) -> Path:
        """Give next.yaml, or else next-2.yaml and so on where the user has made it their own."""
        others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        return next(filter(self.may_replace, itertools.chain([path], others)))

    def make_way(self, paths: Iterable[Path]) -> None:
        """Move each of these files that may not be replaced into the folder `kept`."""
        self._keep([path for path in paths if not self.may_replace(path)], shutil.move)

    def give_up(self, paths: Iterable[Path]) -> None:
        """Copy such files into `kept`, for Snakemake wants to find the files that it has seen."""
        changed = [path for path in paths if path.is_file() and not self.may_replace(path)]
        for path, kept in self._keep(changed, shutil.copy2).items():
            self._enter(path, checksum(kept))
        if changed:
            self._save()

    def admit(self, moves: Mapping[Path, Path]) -> None:
        """Prepare for finished files to be renamed, each from its key to its value."""
        self.make_way(moves.values())
        for partial, path in moves.items():
            self._enter(path, checksum(partial))
            self._written.append(self._name(path))
        self._save()

    def discard_earlier(self, under: Path | None = None) -> None:
        """Remove what earlier runs of the job wrote and this one has not, but keep any changes."""
        earlier = [self.folder / name for name in self._checksums.keys() - self._written]
        earlier = sorted(path for path in earlier if path.is_relative_to(under or self.folder))
        if not earlier:
            return
        self.make_way(path for path in earlier if path.suffix != _CONFIG)
        for path in earlier:
            if path.suffix != _CONFIG or self.may_replace(path):
                path.unlink(missing_ok=True)
            del self._checksums[self._name(path)]
        for name in {self._name(path).partition("/")[0] for path in earlier}:
            for folder, _, _ in os.walk(self.folder / name, topdown=False):
                _remove_if_empty(Path(folder))
        self._save()

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        """Have `store.files` enter here all that it writes in the job's folder."""
        _active.append(self)
        try:
            yield
        finally:
            _active.pop()

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _save(self) -> None:
        if self._checksums:
            write_note(self._checksums, self._path)
        else:
            self._path.unlink(missing_ok=True)

    def _enter(self, path: Path, digest: str) -> None:
        """The last few versions count, since a job may be killed before it replaces one."""
        name = self._name(path)
        self._checksums[name] = [*self._checksums.get(name, [])[-3:], digest]

    def _keep(self, paths: list[Path], bring: Callable[[Path, Path], object]) -> dict[Path, Path]:
        dataset, kept = dataset_folder_of(self.folder), {}
        for path in paths:
            if any(Path(source).resolve() == path.resolve() for source in self._sources):
                raise input_in_the_way(path)
            name = path.relative_to(dataset)
            places = (dataset / KEPT / str(number) / name for number in itertools.count(1))
            kept[path] = next(place for place in places if not os.path.lexists(place))
            kept[path].parent.mkdir(parents=True, exist_ok=True)
            bring(path, kept[path])
        for path in paths[:1]:
            more = f" Other files kept with it: {len(paths) - 1:,}." * (len(paths) > 1)
            self._say(f"{path} is not as stepturn wrote it, so it is kept as {kept[path]}.{more}")
        return kept


def ledger_of(path: Path) -> Ledger | None:
    """Give the recording ledger that covers a path. A half-written folder enters it when done."""
    return next((ledger for ledger in _active[-1:] if path.parent == ledger.folder), None)


def free_name(path: Path) -> Path:
    """Give the name under which the running job may write a config. See `Ledger.free_name`."""
    return ledger.free_name(path) if (ledger := ledger_of(path)) else path


def input_in_the_way(path: Path) -> InputError:
    """Return the error for a tracking file that lies where a result belongs."""
    return InputError(
        f"{path} is an input of this study, and lies where its results are written. Move it, or "
        "choose another folder with --out or `results`."
    )


def _figures_in(folder: Path) -> list[Path]:
    """A figure that stepturn drew has a copy for the page, which tells its name."""
    folders = "stacked", "alone", "screen"  # the last is that of formats 1 to 5
    files = [file for copies in folders for file in folder.glob(f"{copies}/**/*.*")]
    names = {file.stem for file in files}
    files += [folder / f"{name}{end}" for name in names for end in (".png", ".pdf", ".csv")]
    return [file for file in files if file.is_file()]


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        if {inner.name for inner in folder.iterdir()} <= {TIMESTAMP}:
            (folder / TIMESTAMP).unlink(missing_ok=True)
            folder.rmdir()

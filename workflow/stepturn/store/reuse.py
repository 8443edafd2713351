"""Sample again only if the rows, the model, the settings or the code are other than last time.

Snakemake reruns whatever follows a job that ran, and deletes its outputs first. So the sampled
files have a hidden copy, under a digest of all that they were made from. A fit whose features were
made again with the same contents gets them back from there.
"""

import dataclasses
import hashlib
import json
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from stepturn.jobs.checksums import checksum, read_note, write_note
from stepturn.jobs.job import Job
from stepturn.store.files import atomically


def _pieces(value: object) -> Iterator[bytes]:
    """Yield bytes that tell a value from any other, whichever library versions hold it."""
    parts: Sequence[object] = ()
    yield type(value).__name__.encode()
    if value is None or isinstance(value, str | int | float | np.generic):
        yield json.dumps(str(value)).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, pd.DataFrame):
        parts = [list(value.columns), pd.util.hash_pandas_object(value).to_numpy()]
    elif isinstance(value, Mapping):
        parts = list(value.items())
    elif isinstance(value, list | tuple | np.ndarray):
        parts = list(value)
    elif isinstance(value, set | frozenset):
        parts = sorted(value)
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value)]
    elif isinstance(value, partial):
        parts = [value.func, value.args, value.keywords]
    elif callable(value):  # its code is in the stage's digest, but what it has captured is not
        cells = getattr(value, "__closure__", None) or ()
        parts = [getattr(value, "__name__", None) or vars(value), *(c.cell_contents for c in cells)]
    else:
        parts = [vars(value)]
    yield b"%d(" % len(parts)
    for part in parts:
        yield from _pieces(part)


def make_or_reuse(job: Job, names: Sequence[str], inputs: object, make: Callable[[], None]) -> None:
    """Have `make` write the named files in the job's folder, or bring back those that it wrote.

    `make` may depend on nothing but `inputs` and the job's settings, which hold its code's digest.
    """
    digest = hashlib.sha256()
    for piece in _pieces([job.settings, inputs]):
        digest.update(piece)
    copies = {name: job.folder / ".sampled" / name for name in names}
    note = job.folder / ".sampled" / f"{names[0]}.json"

    def state() -> dict[str, object]:
        files = {name: copy.exists() and checksum(copy) for name, copy in copies.items()}
        return {"key": digest.hexdigest(), "files": files}

    if not job.forced and read_note(note) == state():
        for name, copy in copies.items():
            with atomically(job.folder / name) as temporary:
                shutil.copyfile(copy, temporary)
        job.say(f"kept {names[0]}, as its rows, its model and its code are the same")
        return
    make()
    note.parent.mkdir(exist_ok=True)
    for name, copy in copies.items():
        shutil.copyfile(job.folder / name, copy)
    write_note(state(), note)

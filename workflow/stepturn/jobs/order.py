"""All that one job is told. It goes by file, since it grows with the study and a command cannot."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from stepturn.jobs.checksums import text_digest, write_note


@dataclass(frozen=True)
class Order:
    settings: str  # JSON
    inputs: list[str]  # the results that it reads
    outputs: list[str]
    sources: dict[str, str] = field(default_factory=dict)  # the user's files, with their checksums
    outdated: dict[str, list[str]] = field(default_factory=dict)  # later jobs' benchmarks: outputs
    ranks: dict[str, str] = field(default_factory=dict)  # for a fit: its calibration's identities

    def path_in(self, folder: Path) -> Path:
        """Named after its content, so that no order overwrites another."""
        return folder / f"order-{text_digest(json.dumps(asdict(self)))[:20]}.json"

    def write(self, path: Path) -> None:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_note(asdict(self), path)

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(**json.loads(path.read_bytes()))

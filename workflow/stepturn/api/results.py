"""What `stepturn.fit` gives: one dataset's results."""

import base64
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from stepturn.api.fit import Fit
from stepturn.store.files import read_csv, read_json

_SHOWN = ["fit", "flagged", "elpd_diff", "elpd_diff_se", "failed_checks", "recommended"]
MOST_CONCERNS = 3


class _Fits(Mapping[str, Fit]):
    """Each is opened when it is asked for, since a flagged one warns."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder, self._names = folder, names

    def __getitem__(self, name: str) -> Fit:
        if name not in self._names:
            raise KeyError(f"There is no fit {name}, only {', '.join(self._names)}.")
        return Fit(self._folder / name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"Fits({self._names})"


class Results:
    """It reads the folder each time, so it follows any later run there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()

    @property
    def comparison(self) -> pd.DataFrame:
        return read_csv(self.folder / "comparison.csv")

    @property
    def fits(self) -> Mapping[str, Fit]:
        table = self.comparison
        return _Fits(self.folder / "fits", list(table.loc[~table["failed"], "fit"]))

    @property
    def _chosen(self) -> str | None:
        table = self.comparison
        return next(iter(table.loc[table["recommended"], "fit"]), None)

    @property
    def recommended(self) -> Fit | None:
        """None if every fit is flagged."""
        return self.fits[name] if (name := self._chosen) else None

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @property
    def _record(self) -> dict[str, Any]:
        return dict(read_json(self.folder / "recommendation.json"))

    @property
    def findings(self) -> pd.DataFrame:
        """What the recommended fit misses, the largest first."""
        columns = ["kind", "size", "gain", "text", "doubts", "remedy"]
        return pd.DataFrame(self._record["findings"], columns=columns)

    @property
    def concerns(self) -> list[str]:
        return [concern["text"] for concern in self._record["concerns"]]

    @property
    def _headline(self) -> str:
        found = f"{name} is recommended" if (name := self._chosen) else "every fit is flagged"
        return f"{self.folder.name}{' (approximate)' * self._record['approximate']}: {found}"

    def __repr__(self) -> str:
        table = self.comparison[_SHOWN].round(1).to_string(index=False)
        concerns = [f"- {text}" for text in self.concerns[:MOST_CONCERNS]]
        return "\n".join([self._headline, table, *concerns, f"Report: {self.report}"])

    def _repr_html_(self) -> str:
        parts = [f"<h4>{escape(self._headline)}</h4>"]
        picture = self.folder / "fits" / str(self._chosen) / "figures" / "screen" / "overview.png"
        if picture.exists():
            url = f"data:image/png;base64,{base64.b64encode(picture.read_bytes()).decode()}"
            parts.append(f'<img src="{url}" alt="The tracks and the states" width="900">')
        parts.append(self.comparison[_SHOWN].round(1).to_html(index=False, border=0))
        parts += ["<ul>", *(f"<li>{escape(own)}</li>" for own in self.concerns[:MOST_CONCERNS])]
        parts.append(f"</ul><p>The rest is in <code>{escape(str(self.report))}</code>.</p>")
        # Jupyter would set the text between two $ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

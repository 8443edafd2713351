"""What `stepturn.fit` gives: one dataset's results."""

import base64
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

import pandas as pd

from stepturn.api.fit import Fit
from stepturn.errors import InputError
from stepturn.grid import GridPoint
from stepturn.store import migrations
from stepturn.store.files import read_csv, read_json
from stepturn.store.freshness import Freshness, replaced

_SHOWN = ["fit", "flagged", "elpd_diff", "elpd_diff_se", "failed_checks", "recommended"]
_BEHAVIOURS = "behaviours.parquet"
MOST_CONCERNS = 3  # in the summary, which should fit one screen


class _Fits(Mapping[str, Fit]):
    """Each is opened when it is asked for, since a flagged one warns."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder, self._freshness = folder, Freshness(folder)
        self._posteriors = {name: self._posterior(name) for name in names}

    def _posterior(self, name: str) -> str:
        return self._freshness.now(f"{name}/posterior.nc")

    def __getitem__(self, name: str) -> Fit:
        if name not in self:
            raise KeyError(f"There is no fit {name}, only {', '.join(self)}.")
        if self._posterior(name) != self._posteriors[name]:
            raise replaced(self._folder / name)
        return Fit(self._folder / name)

    def __contains__(self, name: object) -> bool:
        return name in self._posteriors

    def __iter__(self) -> Iterator[str]:
        return iter(self._posteriors)

    def __len__(self) -> int:
        return len(self._posteriors)

    def __repr__(self) -> str:
        return f"Fits({list(self)})"


class Results:
    """One run's results. It keeps their tables, and refuses files that a later run has replaced."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder).expanduser().absolute()
        if not (self.folder / "comparison.csv").exists():
            raise InputError(f"{folder} holds no finished run. Run the study again.")
        self._comparison = table = read_csv(self.folder / "comparison.csv")
        self._record = migrations.recommendation(read_json(self.folder / "recommendation.json"))
        self._fits = _Fits(self.folder / "fits", list(table.loc[~table["failed"], "fit"]))
        self._freshness = Freshness(self.folder)
        self._report = self._report_now() if self._freshness.holds("report.html") else None
        self._learnt = self._freshness.now(_BEHAVIOURS)
        picture = self.folder / "fits" / str(self._chosen) / "figures" / "overview.png"
        self._picture = picture.read_bytes() if picture.exists() else None

    def _report_now(self) -> str:
        return self._freshness.now("report.html")

    @property
    def comparison(self) -> pd.DataFrame:
        """comparison.csv, with a row for each fit."""
        return self._comparison.copy()

    @property
    def fits(self) -> Mapping[str, Fit]:
        """Each fit, by its name."""
        return self._fits

    @property
    def _chosen(self) -> str | None:
        table = self.comparison
        return next(iter(table.loc[table["recommended"], "fit"]), None)

    @property
    def recommended(self) -> Fit | None:
        """The recommended fit, or None if every fit is flagged."""
        return self.fits[name] if (name := self._chosen) else None

    def label(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the table that was fitted with the recommended fit's states, as `Fit.label`."""
        if not (fit := self.recommended):
            raise InputError(
                "Every fit is flagged. To label by one anyway, use `fits[NAME].label`."
            )
        return fit.label(table)

    @property
    def report(self) -> Path:
        """The path of report.html."""
        if self._report != self._report_now():
            raise replaced(self.folder / "report.html")
        return self.folder / "report.html"

    @property
    def _report_in_words(self) -> str:
        is_there = self._report == self._report_now()
        return str(self.report) if is_there else f"{self.folder} now holds that of another run"

    @property
    def behaviours(self) -> pd.DataFrame:
        """behaviours.parquet: each row's probability of each observed behaviour."""
        if self._learnt != self._freshness.now(_BEHAVIOURS):
            raise replaced(self.folder / _BEHAVIOURS)
        if not self._learnt:
            raise InputError("This run had no labels. Name their column with `behaviour`.")
        return pd.read_parquet(self.folder / _BEHAVIOURS)

    @property
    def findings(self) -> pd.DataFrame:
        """What the recommended fit misses, the largest first."""
        columns = ["kind", "size", "gain", "text", "doubts", "remedy"]
        return pd.DataFrame(self._record["findings"], columns=columns)

    @property
    def concerns(self) -> list[str]:
        """The sentences that the report's first screen worries about."""
        return [concern["text"] for concern in self._record["concerns"]]

    @property
    def _headline(self) -> str:
        verdict = f"{name} is recommended" if (name := self._chosen) else "every fit is flagged"
        for group in self._record["groups"]:
            if name and group["fit"] == name and group.get("largest_count_wins"):
                verdict += f", so at least {GridPoint.named(name).states} states"
        return f"{self.folder.name}{' (approximate)' * self._record['approximate']}: {verdict}"

    def __repr__(self) -> str:
        table = self.comparison[_SHOWN].round(1).to_string(index=False)
        concerns = [f"- {text}" for text in self.concerns[:MOST_CONCERNS]]
        return "\n".join([self._headline, table, *concerns, f"Report: {self._report_in_words}"])

    def _repr_html_(self) -> str:
        parts = [f"<h4>{escape(self._headline)}</h4>"]
        if self._picture:
            url = f"data:image/png;base64,{base64.b64encode(self._picture).decode()}"
            parts.append(f'<img src="{url}" alt="The tracks and the states" width="900">')
        parts.append(self.comparison[_SHOWN].round(1).to_html(index=False, border=0))
        parts += ["<ul>", *(f"<li>{escape(text)}</li>" for text in self.concerns[:MOST_CONCERNS])]
        parts.append(f"</ul><p>Report: <code>{escape(self._report_in_words)}</code></p>")
        # Jupyter would set the text between two $ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

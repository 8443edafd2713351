"""The works that the methods cite. templates/references.bib has all that they can."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from stepturn import __version__
from stepturn.model.words import listed

_OURS = f"""@misc{{stepturn,
  title = {{{{stepturn}}: {{Bayesian}} hidden {{Markov}} models of animal movement}},
  note = {{Version {__version__}}}
}}"""


@dataclass(frozen=True)
class Work:
    """One entry of BibTeX, with each field on a line."""

    entry: str

    def _field(self, name: str) -> str:
        found = re.search(rf"^ *{name} *= *{{(.*)}},?$", self.entry, re.MULTILINE)
        return re.sub("[{}]", "", found[1]).replace("--", "–") if found else ""

    @property
    def citation(self) -> str:
        """Write it as a sentence cites it, such as Bell and McCaffrey 2002."""
        names = [author.partition(",")[0] for author in self._field("author").split(" and ")]
        return f"{listed(names) if len(names) < 3 else f'{names[0]} et al.'} {self._field('year')}"

    @property
    def reference(self) -> str:
        """Write it as a list of references has it."""
        where = ": ".join(filter(None, map(self._field, ("volume", "pages"))))
        source = f"{self._field('journal') or self._field('publisher')} {where}".strip()
        doi = self._field("doi") and f"doi:{self._field('doi')}"
        return ". ".join(filter(None, [self.citation, self._field("title"), source, doi]))


def cited(texts: Iterable[str]) -> list[Work]:
    """List the works that some texts cite, in the order of their authors."""
    text, file = " ".join(texts), Path(__file__).with_name("templates") / "references.bib"
    works = map(Work, file.read_text(encoding="utf-8").strip().split("\n\n"))
    return sorted((work for work in works if work.citation in text), key=lambda work: work.citation)


def bibliography(texts: Iterable[str]) -> str:
    """Return references.bib."""
    return "\n\n".join([*(work.entry for work in cited(texts)), _OURS]) + "\n"

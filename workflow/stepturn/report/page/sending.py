"""report.html, which is safe to send, and the sidecar that makes it whole in its own folder.

The page is rendered twice. What is sent is made from censored results. The sidecar holds the body
of the whole page, which takes the other's place when the browser finds it.
"""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from stepturn.clock import FROM_TIMES
from stepturn.diagnostics.misfits.proposals import Proposal
from stepturn.report.alone.markup import with_names, without_values
from stepturn.report.alone.names import files_of, stand_ins, without_folders
from stepturn.report.alone.records import Censor, nameless
from stepturn.report.drawing.saving import Screen
from stepturn.report.page.explorer import Explorer
from stepturn.report.page.render import render_page
from stepturn.report.page.results import DatasetResults

SIDECAR = "report.positions.js"
_PAGE = re.compile(r'(.*?<main id="top")>(.*)(</main>.*)', re.DOTALL)
_PACKED = re.compile(r"(?<![A-Za-z0-9+/])([A-Za-z0-9+/]{200,})")  # as in sidecar.js


@dataclass(frozen=True)
class Alone:
    """What the page alone is made from, beside the results."""

    images: Mapping[str, Screen]  # of the data
    fit_images: Mapping[str, Mapping[str, Screen]]
    animals: Sequence[str]
    locating: frozenset[str]  # columns


def _parts(page: str) -> tuple[str, str, str]:
    match = _PAGE.fullmatch(page.replace("\0", ""))
    assert match
    return match[1], match[2], match[3]


def _around_the_packed(body: str, change: Callable[[str], str]) -> str:
    """Change all but the pictures and the packed data, in which any word may occur by chance."""
    parts = _PACKED.split(body)
    parts[::2] = change("\0".join(parts[::2])).split("\0")
    return "".join(parts)


def _censored(
    dataset: DatasetResults, alone: Alone, censor: Censor, unused: Mapping[str, str]
) -> DatasetResults:
    return replace(
        dataset,
        ingested=censor.ingested(dataset.ingested),
        config=censor.config(dataset.config),
        checksums={censor.message(file): digest for file, digest in dataset.checksums.items()},
        failed={name: censor.message(why) for name, why in dataset.failed.items()},
        images=alone.images,
        fits=[
            replace(fit, images=alone.fit_images[fit.name], findings=nameless(fit.findings, unused))
            for fit in dataset.fits
        ],
    )


def _page_alone(
    dataset: DatasetResults,
    explorer: Explorer | None,
    proposals: Sequence[Proposal],
    alone: Alone,
    render: Callable[..., str],
) -> tuple[str, str, str]:
    settings = dataset.config["datasets"][dataset.name]
    names = stand_ins(dataset.name, _files(dataset), settings.get("places", {}))
    grounds = [fit.model.ground for fit in dataset.fits if fit.model.ground]
    locating = {*alone.locating, *(place for ground in grounds for place in ground.places)}
    shown = [dataset.name, *alone.animals, *dataset.config["models"], *alone.locating]
    shown += [name for fit in dataset.fits for name in (fit.name, *fit.model.inputs)]
    censor = Censor(shown, names, locating)
    # A misfit may name a column that no model has, and whose name may be that of a place.
    named = {misfit.covariate for fit in dataset.fits for misfit in fit.misfits}
    others = sorted(named - {"", *shown, *FROM_TIMES})
    unused = {name: f"column{number}" for number, name in enumerate(others, start=1)}
    censored, proposed = _censored(dataset, alone, censor, unused), nameless(proposals, unused)
    page = render(
        censored, explorer and explorer.alone, proposed, showing="alone", locating=alone.locating
    )
    head, body, tail = _parts(page)
    body = _around_the_packed(body, lambda b: with_names(without_values(b, censor.mention), names))
    return head, body, tail


def _files(dataset: DatasetResults) -> list[str]:
    given = files_of(dataset.config["datasets"][dataset.name])
    return list(dict.fromkeys([*dataset.ingested.files, *dataset.checksums, *given]))


def page_and_sidecar(
    dataset: DatasetResults,
    explorer: Explorer | None,
    proposals: Sequence[Proposal],
    alone: Alone,
    next_file: str = "next.yaml",
) -> tuple[str, str]:
    """Return the texts of report.html and of its sidecar."""
    render = partial(render_page, next_file=next_file)
    if dataset.config["report"]["positions"]:
        head, whole, tail = _parts(render(dataset, explorer, proposals, showing="embedded"))
        body = _around_the_packed(whole, lambda b: with_names(b, without_folders(_files(dataset))))
    else:
        whole = _parts(render(dataset, explorer, proposals, showing="beside"))[1]
        head, body, tail = _page_alone(dataset, explorer, proposals, alone, render)
    # What both hold is kept once, and the sidecar gives its number in the page.
    shared = {packed: number for number, packed in enumerate(_PACKED.findall(body))}
    pieces = json.dumps([shared.get(piece, piece) for piece in _PACKED.split(whole)])
    digest = hashlib.sha256(f"{body}{pieces}".encode()).hexdigest()[:32]
    sidecar = (
        "// This file holds the animals' true positions. report.html, beside it, shows them.\n"
        f'window.stepturnSidecar = {{"digest": "{digest}", "pieces": {pieces}}};\n'
    )
    return f'{head} data-sidecar="{digest}">{body}{tail}', sidecar

"""Every figure of a fit, in the order of the page. A new figure needs only an entry here."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

from matplotlib.figure import Figure

from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.report.figures import angles, checks, densities, series, traces, tracks
from stepturn.report.figures.canvas import png
from stepturn.report.figures.inputs import FigureInputs


@dataclass(frozen=True)
class FigureKind:
    name: str
    title: str
    # Takes the inputs, and a stream unless `per` is "fit". Gives None if there is nothing to draw.
    draw: Callable[..., Figure | None]
    per: Literal["fit", "stream", "angle"]
    caption: str
    good: str  # what good looks like

    def files(self, model: Model) -> dict[str, tuple[Stream, ...]]:
        """Each image's name, and what `draw` takes after the inputs."""
        if self.per == "fit":
            return {self.name: ()}
        return {
            f"{self.name}-{slug}": (stream,)
            for slug, stream in _slugs(model).items()
            if self.per == "stream" or stream.family.circular
        }


def _slugs(model: Model) -> dict[str, Stream]:
    """Names that any file system takes, and that differ in more than their case."""
    slugs: dict[str, Stream] = {}
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        slug = re.sub(r"[^a-z0-9]+", "_", stream.name.lower())[:40]
        slugs[f"{slug}-{len(slugs) + 1}" if slug in slugs else slug] = stream
    return slugs


FIGURES = (
    FigureKind(
        "densities",
        "The states' distributions",
        densities.state_densities,
        "stream",
        "Each state's distribution, weighted by its share of the data, over the data's histogram.",
        "The states together follow the histogram, and each has a part of its own in at least "
        "one panel.",
    ),
    FigureKind(
        "roses",
        "Angles in each state",
        angles.roses,
        "angle",
        "Each state's angles around the circle, with the fitted distribution.",
        "The outline follows the wedges. A rose that spreads evenly around the centre has no "
        "preferred direction, so its mean direction says little.",
    ),
    FigureKind(
        "tracks",
        "Tracks",
        tracks.all_tracks,
        "fit",
        "Each step is coloured by its state in the most probable sequence (the Viterbi path). "
        "No line crosses a gap in the fixes.",
        "States come in runs that make sense for the animal and the place.",
    ),
    FigureKind(
        "animals",
        "Tracks, animal by animal",
        tracks.animal_tracks,
        "fit",
        "The same steps and states, closer up.",
        "Most animals use several states. If each keeps to one, the states may describe "
        "individuals more than changes in movement.",
    ),
    FigureKind(
        "series",
        "States through time",
        series.time_series,
        "fit",
        "The start of the track with the most data, coloured by the most probable sequence. With "
        "two or more states, the lower panel shows how sure each row's state is.",
        "One colour fills most of the lower panel at any time. Where colours share it, the "
        "state is uncertain.",
    ),
    FigureKind(
        "predictive-density",
        "Check: does the model give values like the data's?",
        densities.predictive_density,
        "stream",
        "The data's histogram beside those of replicates: data simulated from the fit, with the "
        "same covariates and gaps.",
        "About nine points in ten lie in the band. A run of points outside it marks values that "
        "the model makes too often or too seldom.",
    ),
    FigureKind(
        "predictive-autocorrelation",
        "Check: does the model persist as the data do?",
        checks.predictive_autocorrelation,
        "stream",
        "How alike values are when they are some time steps apart, in the data and in "
        "replicates. For an angle, this is the autocorrelation of its cosine.",
        "Most points lie in the band; neighbours tend to stray together. A long run above it "
        "means persistence that the model lacks, and waves suggest a cycle, such as the day's.",
    ),
    FigureKind(
        "residual-qq",
        "Check: are the residuals normal?",
        checks.residual_qq,
        "stream",
        "A pseudo-residual says how surprising a value was, given the track before it. Sorted "
        "residuals are set against those of a right model. The bars show how far they move "
        "with the uncertainty of the parameters.",
        "The points follow the diagonal, mostly within the band. Ends that bend away mean that "
        "extreme values are commoner or rarer than the model expects.",
    ),
    FigureKind(
        "residual-autocorrelation",
        "Check: are the residuals independent?",
        checks.residual_autocorrelation,
        "stream",
        "Autocorrelation that is left over once the model has explained what it can.",
        "About nine points in ten lie in the band, with no pattern. Otherwise the intervals in "
        "the tables are probably too narrow.",
    ),
    FigureKind(
        "traces",
        "The sampler's chains",
        traces.traces,
        "fit",
        "Each chain's draws, in order. An angle is drawn within π of its circular mean, so it "
        "may pass ±π.",
        "The chains overlap in one level, fuzzy band. None drifts, sticks or keeps apart.",
    ),
)


def draw_figures(fit: FigureInputs) -> Iterator[tuple[str, bytes]]:
    """The name and PNG of each figure that this fit has."""
    for kind in FIGURES:
        for name, streams in kind.files(fit.model).items():
            if image := png(partial(kind.draw, fit, *streams)):
                yield name, image

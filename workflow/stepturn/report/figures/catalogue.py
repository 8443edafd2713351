"""Every figure, in the order of the page. A new figure needs only an entry here, and one in
`alone/figures.py` if the page may show it when it is sent alone."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures import (
    angles,
    areas,
    behaviours,
    budgets,
    checks,
    data,
    densities,
    effects,
    grid,
    groups,
    imputations,
    overview,
    phases,
    series,
    traces,
    tracks,
    withheld,
)
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.words.verdicts import Verdict

Subject = Stream | str  # or the name of a covariate or of a parameter


@dataclass(frozen=True)
class FigureKind:
    """A figure's drawing function, with its place and its words on the page."""

    name: str
    title: str
    # Takes the inputs, and a subject unless `per` is "fit". Gives None if there is nothing to draw.
    draw: Callable[..., Sheet | None]
    per: Literal["fit", "stream", "angle", "ordering", "covariate", "formula", "grouping"]
    part: str  # of the page
    caption: str
    good: str  # what good looks like
    checks: str = ""  # those that it shows, by their names in checks.csv up to any colon

    def files(self, model: Model) -> dict[str, tuple[Subject, ...]]:
        """Map each image's name to what `draw` takes after the inputs."""
        if self.per == "fit":
            return {self.name: ()}
        if self.per == "ordering":
            return {self.name: (model.stream(model.order_by),)}
        named = {
            "covariate": model.transitions.design.columns,
            "formula": [predictor.name for predictor in model.predictors],
            "grouping": [column for column in model.groups if column != "animal"],
        }
        if (subjects := named.get(self.per)) is not None:
            return {f"{self.name}-{slug}": (name,) for slug, name in _slugs(subjects).items()}
        names = sorted((stream.name for stream in model.streams), key=lambda n: n != model.order_by)
        return {
            f"{self.name}-{slug}": (model.stream(name),)
            for slug, name in _slugs(names).items()
            if self.per == "stream" or model.stream(name).family.circular
        }

    def shows(self, verdict: Verdict, subject: Subject | None = None) -> bool:
        """Tell whether this figure, of this subject, shows that check."""
        same_stream = not isinstance(subject, Stream) or subject.name == verdict.stream
        return same_stream and verdict.check.partition(":")[0] in self.checks.split()


def _slugs(names: Iterable[str]) -> dict[str, str]:
    """Names that any file system takes, and that differ in more than their case."""
    slugs: dict[str, str] = {}
    for name in names:
        slug = re.sub(r"[^a-z0-9]+", "_", name.lower())[:40]
        slugs[f"{slug}-{len(slugs) + 1}" if slug in slugs else slug] = name
    return slugs


_WITHIN = "Most points lie in the band, and none beyond the dashed limits."
_HOUR = "The axis names its clock, and a step counts in the part of the day that it spans."
_AREAS = (
    "The smallest areas that hold half of the time in each, and nearly all of it. Rows count by "
    "their probabilities. `areas.geojson` has them for a GIS."
)
_SMOOTH = (
    "The areas follow the tracks, neither in crumbs nor far beyond them. Their size grows with "
    "`report.bandwidth`, so state the bandwidth with any area."
)
_NARROW = "Narrow bands. For whether there is an effect, see its contrast in the table above."

DATA_FIGURES = (
    FigureKind(
        "timeline", "When each animal was recorded", data.timeline, "fit", "data",
        "A break in a bar is a gap. A long gap, or a change of rhythm, starts a new track.",
        "The bars cover the periods that you expect, with few breaks.",
    ),
    FigureKind(
        "histograms", "What was measured", data.histograms, "fit", "data",
        "All the values, before any model.",
        "No value is impossible for the animal. Humps or shoulders hint at states.",
    ),
    FigureKind(
        "errors", "How far the fixes lie from the paths", imputations.errors, "fit", "paths",
        "For each kind of fix, the share that is further out than each distance.",
        "Better kinds lie to the left. A long tail is usual, and does no harm.",
    ),
    FigureKind(
        "fixes", "The fixes and the mean path", imputations.whole, "fit", "paths",
        "The path is broken where a gap was left empty.",
        "The path keeps to the run of the fixes, and passes the stray ones by.",
    ),
    FigureKind(
        "paths", "The drawn paths, close up", imputations.close_up, "fit", "paths",
        "Each thin line is one path that the fixes allow.",
        "The paths spread where fixes are few or poor, and a resting animal's stay in one spot.",
    ),
    FigureKind(
        "areas-behaviours", "Where each behaviour happens", areas.of_behaviours, "fit",
        "behaviours", _AREAS, _SMOOTH,
    ),
)  # fmt: skip

RELIABILITY = FigureKind(
    "reliability", "Whether the probabilities hold", behaviours.reliability, "fit", "behaviours",
    "Hidden rows are grouped by the probability that they were given.",
    "The points lie on the diagonal, and reach both of its ends.",
)  # fmt: skip

GRID = FigureKind(
    "grid", "The fits compared", grid.comparison, "fit", "grid",
    "How well each fit predicts, and how many of its checks fail.",
    "The recommended fit is the simplest whose bar reaches 0, or is short of it only for lack of "
    "states that add little.",
)  # fmt: skip

OVERVIEW = "overview"  # the one that every fit gets
FIGURES = (
    FigureKind(
        OVERVIEW, "The tracks and the states", overview.at_a_glance, "fit", "overview",
        "The tracks coloured by state, and each state's share of the steps and turns.",
        "Each state has a part of its own in at least one panel.",
    ),
    FigureKind(
        "densities", "The states' distributions", densities.state_densities, "stream", "states",
        "Each state's distribution, weighted by its share of the data, over the data's histogram.",
        "The states together follow the histogram, and each has a part of its own in at least "
        "one panel.",
    ),
    FigureKind(
        "roses", "Angles in each state", angles.roses, "angle", "states",
        "Each state's angles around the circle, with the fitted distribution.",
        "The outline follows the wedges. A rose that spreads evenly around the centre has no "
        "preferred direction, so its mean direction says little.",
    ),
    FigureKind(
        "towards", "Turning towards places", angles.biased_turns, "angle", "states",
        "Each biased state's turns, against the turn that would have faced its place.",
        "The points follow the line. One that rises through the middle is a pull towards the "
        "place, and one that falls there is a push away from it.",
        "heading_for distance_from",
    ),
    FigureKind(
        "within-states", "Effects within the states", effects.within_states, "formula", "states",
        "A stream's parameter in each state, as one covariate or lag varies and the rest are held "
        "still, for a typical animal.",
        _NARROW,
    ),
    FigureKind(
        "between-animals", "The animals around the population", groups.around_population, "fit",
        "states",
        "Each animal's own value, beside that of a typical animal and the range in which a new "
        "animal would fall. An animal with few data is drawn towards the others.",
        "The animals scatter evenly. With only a few, the range owes much to its prior.",
    ),
    FigureKind(
        "between-groups", "The groups around the population", groups.around_population,
        "grouping", "states",
        "Each group's own value, beside that of a typical group and the range in which a new one "
        "would fall.",
        "The groups scatter evenly. With only a few, the range owes much to its prior.",
    ),
    FigureKind(
        "effects", "Covariate effects", effects.covariate_effects, "covariate", "effects",
        "One covariate varies, with a row of panels for each level of any that it interacts with. "
        "The first panel gives the share of time in each state if that value lasted, or at that "
        "time of a cycle such as the day. The other panels give the next state.",
        f"{_NARROW} The ends of the range often rest on few rows.",
    ),
    FigureKind(
        "phases", "The phases through time", phases.through_time, "fit", "phases",
        "The probability of each phase, above the shares of the states at that time.",
        "A phase lasts for several periods, and its mix of states differs from the other's.",
    ),
    FigureKind(
        "groups", "Shares of time by group", budgets.by_group, "fit", "groups",
        "Each group's share of time in each state.",
        "The intervals are narrow enough to be of use, which takes several animals in each group.",
    ),
    FigureKind(
        "selection", "Relative selection strength", effects.selection_strengths, "fit", "selection",
        "How many times likelier a step is to end in each habitat than in the one that the title "
        "names, where both are as easy to reach.",
        "An interval that leaves out 1 shows a preference. A slow state meets little choice of "
        "habitat, so its intervals are wide.",
    ),
    FigureKind(
        "budgets-animal", "By animal", budgets.by_animal, "fit", "budgets",
        "Each animal's share of time in each state, and the length of its bouts.",
        "No animal stands far apart, unless the model has `(1 | animal)` to allow for that.",
        "animal_spread",
    ),
    FigureKind(
        "budgets-trip", "By trip", partial(budgets.by_animal, by="trip"), "fit", "budgets",
        "The same for each trip.", "Long trips are alike. A short one may keep to one state.",
    ),
    FigureKind(
        "budgets-hour", "By hour of day", budgets.by_hour, "fit", "budgets",
        f"The same through the day. {_HOUR}",
        "Any rhythm makes sense for the species. A strong one belongs in the transitions.",
    ),
    FigureKind(
        "tracks", "Tracks", tracks.all_tracks, "fit", "map",
        "Each step is coloured by its state in the most probable sequence (the Viterbi path), or "
        "with estimated positions by its most probable state, along the mean path. "
        "No line crosses a gap in the fixes.",
        "States come in runs that make sense for the animal and the place.",
    ),
    FigureKind(
        "animals", "Tracks, animal by animal", tracks.animal_tracks, "fit", "map",
        "The same steps and states, closer up.",
        "Most animals use several states. If each keeps to one, the states may describe "
        "individuals more than changes in movement.",
    ),
    FigureKind("areas", "Areas of use", areas.of_states, "fit", "areas", _AREAS, _SMOOTH),
    FigureKind(
        "series", "States through time", series.time_series, "fit", "map",
        "The start of the track with the most data, coloured by the most probable sequence. With "
        "two or more states, the lower panel shows how sure each row's state is.",
        "One colour fills most of the lower panel at any time. Where colours share it, the "
        "state is uncertain.",
    ),
    FigureKind(
        "predictive-density", "Does the model give values like the data's?",
        densities.predictive_density, "stream", "checks",
        "The data's histogram beside those of replicates, with the same covariates and gaps.",
        f"{_WITHIN} A run of points outside marks values that the model makes too often or too "
        "seldom.",
        "density quantile_01 quantile_99 zero_share one_share",
    ),
    FigureKind(
        "predictive-autocorrelation", "Does the model persist as the data do?",
        checks.predictive_autocorrelation, "stream", "checks",
        "How alike values are when they are some time steps apart, in the data and in "
        "replicates. For an angle, this is the autocorrelation of its cosine.",
        f"{_WITHIN} A long run above means persistence that the model lacks, and waves suggest a "
        "cycle, such as the day's.",
        "autocorrelation",
    ),
    FigureKind(
        "bout-lengths", "Do bouts last as the model says?", checks.bout_lengths, "ordering",
        "checks",
        "The share of each state's decoded bouts that have ended by each length, beside that of "
        "bouts simulated from the model.",
        f"{_WITHIN} Points that start below the band and end above it are bouts of a typical "
        "length. The reverse is a mix of brief and long ones.",
        "bout_length",
    ),
    FigureKind(
        "habitat", "Do steps end in the habitat that the model says?", checks.habitat_used,
        "ordering", "checks",
        "The share of steps that end in each class or range of a map, beside that of steps which "
        "the model takes from the same starts.",
        f"{_WITHIN} A hump among the ranges is a preference that bends.",
        "habitat",
    ),
    FigureKind(
        "daily-cycle", "Does the model follow the day?", checks.daily_cycle, "stream", "checks",
        "How large values are in each part of the day, by their rank in the data, or by an "
        f"angle's cosine. {_HOUR}",
        f"{_WITHIN} A wave against a level band is a daily rhythm that the model lacks.",
        "daily_cycle",
    ),
    FigureKind(
        "angle-by-step", "Do turns go with step length as in the data?",
        checks.angle_by_step, "angle", "checks",
        "How straight the path is among steps of each length.",
        _WITHIN,
        "angle_by_step",
    ),
    FigureKind(
        "residual-qq", "Are the residuals normal?", checks.residual_qq, "stream", "checks",
        "A pseudo-residual says how surprising a value was, given the track before it. Sorted "
        "residuals are set against those of a right model. The bars show how far they move "
        "with the uncertainty of the parameters.",
        "The points follow the diagonal, within the dashed limits. Ends that bend away mean that "
        "extreme values are commoner or rarer than the model expects.",
        "residual_qq",
    ),
    FigureKind(
        "residual-autocorrelation", "Are the residuals independent?",
        checks.residual_autocorrelation, "stream", "checks",
        "Autocorrelation that is left over once the model has explained what it can.",
        f"{_WITHIN} Otherwise the intervals in the tables are probably too narrow.",
        "residual_autocorrelation",
    ),
    FigureKind(
        "residual-by", "Do the residuals depend on anything?",
        checks.residuals_by, "stream", "checks",
        "The mean residual in groups of rows. For an angle it is the mean absolute residual, which "
        "is larger where turns are sharper than expected. A column that is not in the model is "
        "shown but not judged, since it may be an effect of the movement.",
        f"{_WITHIN} A trend is an effect that the model misses.",
        "residual_by",
    ),
    FigureKind(
        "prior-predictive", "Data from the priors alone", densities.prior_predictive, "fit",
        "priors",
        "The data's histogram and autocorrelation beside those simulated from the priors. These "
        "curves are shown but not judged.",
        "The band is wide, and holds most of the points.",
    ),
    FigureKind(
        "traces", "Traces", traces.traces, "fit", "chains",
        "Each chain's draws, in order. An angle is drawn within π of its circular mean, so it "
        "may pass ±π.",
        "The chains overlap in one level, fuzzy band. None drifts, sticks or keeps apart. With "
        "estimated positions the paths follow one another, and all chains shift together.",
    ),
    FigureKind(
        "ranks", "Ranks", traces.ranks, "fit", "chains",
        "All the draws are sorted and cut into tenths. Each line shows one chain's share in each.",
        "Every line stays near 0.1. A line that slopes or arches is a chain that saw other values.",
    ),
)  # fmt: skip


def marked(kind: FigureKind, fit: FigureInputs, *subject: Subject) -> Sheet | None:
    """Draw a figure without its withheld estimates, and stamp a flagged or quick fit's."""
    if fit.approximate and kind.part == "chains":
        return None
    sheet = kind.draw(fit.reportable, *subject)
    if sheet:
        withheld.stamp(sheet, fit, kind.part)
    if sheet and fit.approximate:
        sheet.notes.insert(0, "APPROXIMATE: from a quick fit.")
        sheet.table = sheet.table.assign(approximate=True)
    return sheet


def drawings(fit: FigureInputs) -> dict[str, Callable[[], Sheet | None]]:
    """Return a function that draws each figure that this fit may have, by name."""
    return {
        name: partial(marked, kind, fit, *subject)
        for kind in FIGURES
        for name, subject in kind.files(fit.model).items()
    }


def data_drawings(inputs: data.DataInputs) -> dict[str, Callable[[], Sheet | None]]:
    """Return a function that draws each figure of the data, by name."""
    return {kind.name: partial(kind.draw, inputs) for kind in DATA_FIGURES}

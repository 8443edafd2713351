"""Set aside the fixes of tags that were on no live animal, and say what was cut."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from stepturn.arrays import Mask
from stepturn.findings import Remedy, in_dataset
from stepturn.tracks.cleaning import makers_marks, reasons, stopped_tags, transport
from stepturn.tracks.cleaning.route import DAY, Route
from stepturn.tracks.notes import counted
from stepturn.tracks.sieve import Sieve

_SHOWN = 10  # animals in one finding
_WORTH_A_WORD = 4 * DAY  # of a last stay that is kept


class Cut(NamedTuple):
    """Fixes of one animal that go for one cause."""

    animal: str
    why: pd.Series  # the reason, for each label of the rows
    detail: str


def _listed(cuts: Sequence[Cut]) -> str:
    told = [f"{counted(len(c.why), 'fix', 'fixes')} of '{c.animal}'{c.detail}" for c in cuts]
    more = [f"and {len(told) - _SHOWN:,} more"] if len(told) > _SHOWN else []
    return "; ".join([*told[:_SHOWN], *more])


def _span(rows: pd.DataFrame) -> str:
    first, last = rows["time"].iloc[[0, -1]]
    if pd.isna(first):
        return ""
    if first == last:
        return f", at {first:%Y-%m-%d %H:%M} UTC"
    return f", from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"


class OffAnimal:
    """Gathers the causes one by one. A fix has the reason of the first that applies."""

    def __init__(self, sieve: Sieve) -> None:
        self.sieve = sieve
        self.setting = sieve.dataset.off_animal
        self.dropped = pd.Series("", sieve.rows.index[:0])
        self.spared = sieve.rows.index[:0]  # the labels of those that the user keeps

    def _choice(self, cut: Cut) -> str:
        setting = self.setting
        return setting.get(cut.animal, "drop") if isinstance(setting, dict) else setting

    def _remedy(self, purpose: str, cuts: list[Cut], choice: str) -> Remedy:
        """Change the choice for these animals, and keep that of the others."""
        if self.setting in ("keep", "keep_still"):
            return in_dataset(purpose, off_animal=choice)
        given = self.setting if isinstance(self.setting, dict) else {}
        return in_dataset(purpose, off_animal=given | {cut.animal: choice for cut in cuts})

    def _settle(self, cuts: list[Cut], cause: str, doubt: str, keeping: str = "keep") -> None:
        """Drop or spare the cuts. `doubt` says when the fixes are the animal's after all."""
        taken = self.dropped.index
        if keeping == "keep_still":  # a mark of mortality that is kept does not excuse a journey
            taken = taken.union(self.spared)
        cuts = [cut._replace(why=cut.why[~cut.why.index.isin(taken)]) for cut in cuts]
        cuts = [cut for cut in cuts if len(cut.why)]
        if kept := [cut for cut in cuts if self._choice(cut) in ("keep", keeping)]:
            self.spared = self.spared.append([cut.why.index for cut in kept])
            self.sieve.notes.warn(
                f"{cause}: {_listed(kept)}. They are kept, as `off_animal` says.",
                "kept_off_the_animal",
                self._remedy("To set them aside", kept, "drop"),
            )
        if gone := [cut for cut in cuts if self._choice(cut) not in ("keep", keeping)]:
            self.dropped = pd.concat([self.dropped, *(cut.why for cut in gone)])
            count = sum(len(cut.why) for cut in gone)
            remedies = [self._remedy(f"{doubt}, then to keep them", gone, keeping)]
            if self.setting != "keep_still":
                remedies.append(in_dataset("To keep such fixes of all animals", off_animal=keeping))
            self.sieve.notes.mend(
                f"{counted(count, 'fix was', 'fixes were')} set aside as not the animal's: "
                f"{_listed(gone)}. {cause}.",
                "off_the_animal",
                *remedies,
                fixes=count,
                keeping={cut.animal: keeping for cut in gone},
            )

    def _cuts(self, marked: pd.Series | Mask, reason: str, dated: bool = False) -> list[Cut]:
        rows, is_fix = self.sieve.rows, self.sieve.is_fix
        totals, cuts = rows["animal"][is_fix].value_counts(), []
        for animal, fixes in rows[marked & is_fix].groupby("animal", sort=False):
            is_all = len(fixes) == totals[str(animal)]
            detail = ", which are all that it has" if is_all else _span(fixes) * dated
            cuts.append(Cut(str(animal), pd.Series(reason, fixes.index), detail))
        return cuts

    def _stretch(self, rows: pd.DataFrame, why: list[str] | str, detail: str = "") -> Cut:
        """Cut successive fixes, with the spikes and copies among them, which were not judged."""
        first, last = self.sieve.rows.index.get_indexer(rows.index[[0, -1]])
        within = self.sieve.rows.iloc[first : last + 1]
        reason = pd.Series(why, rows.index).reindex(within.index).ffill()
        return Cut(rows["animal"].iloc[0], reason[within["x"].notna()], detail + _span(rows))

    def add_undeployed(self, outside: Mask, source: str) -> None:
        """Cut the fixes that lie outside the dates of a joined table."""
        cause = f"Some fixes lie outside the deployment dates of {source}"
        self._settle(self._cuts(outside, reasons.OUTSIDE_DATES), cause, "If they do not apply")

    def add_mortalities(self) -> None:
        """Cut the fixes at which a tag signals mortality."""
        cells, animal = self.sieve.seen.other, self.sieve.rows["animal"]
        for mark, marked in makers_marks.mortalities(cells, animal):
            cuts = self._cuts(marked, reasons.MORTALITY, dated=True)
            cause = f"The tag signals mortality, where {mark}"
            self._settle(cuts, cause, "If the animal lay alive in a den or nest", "keep_still")

    def add_journeys_and_stays(self, route: Route) -> None:
        """Judge the positions. Fixes with a mark of mortality still show where the tag lay."""
        route = route.without(self.dropped.index[self.dropped == reasons.OUTSIDE_DATES])
        # Wild fixes are left to the check of speeds, unless the fixes that show them up are gone.
        marked = route.among(self.dropped.index).animal
        carried = [
            self._stretch(journey.rows, journey.reasons, f", {route.far(journey.distance)} away")
            for journey in transport.journeys(route)
            if not journey.is_wild or journey.animal in marked
        ]
        for cut in carried:
            route = route.without(cut.why.index)
        stopped, rests = list[Cut](), list[Cut]()
        for rows, stay, is_last in stopped_tags.stays_at_ends(route) if route.dated else ():
            cut = self._stretch(rows, reasons.STOPPED if is_last else reasons.BEFORE_DEPLOYMENT)
            if not stay.habitual:
                (stopped if is_last else carried).append(cut)
            elif is_last and stay.seconds >= _WORTH_A_WORD:
                rests.append(cut)
        self._settle(
            carried,
            "Jumps far beyond the other steps part some fixes from their track, as before "
            "deployment, in transport or after retrieval",
            "If the animal went there itself",
        )
        self._settle(
            stopped,
            "At the end of a track the tag stays in one place, as after a death or a drop-off",
            "A final den or nest looks the same. If it is one",
            "keep_still",
        )
        if rests := [cut for cut in rests if not cut.why.index.isin(self.dropped.index).any()]:
            self._say_rests(rests)

    def _say_rests(self, cuts: list[Cut]) -> None:
        rows, given = self.sieve.rows, self.sieve.dataset.end or {}
        ends = dict.fromkeys(rows["animal"].unique(), given) if isinstance(given, str) else given
        begins = {cut.animal: rows["time"][cut.why.index[0]].ceil("s") for cut in cuts}
        ends = ends | {animal: f"{time:%Y-%m-%d %H:%M:%S}Z" for animal, time in begins.items()}
        self.sieve.notes.warn(
            f"At the end of a track the tag stays in one place: {_listed(cuts)}. That is taken "
            "for rest, since the animal had stayed there before, or these animals make such stays "
            "and move on.",
            "last_stay",
            in_dataset("If you know that it died or lost its tag", end=ends),
        )

    def apply(self) -> None:
        """Drop the cuts, with the rows among and beyond them that have no position."""
        sieve, animal = self.sieve, self.sieve.rows["animal"]
        sieve.rows = sieve.rows.assign(spared=animal.index.isin(self.spared))
        if self.dropped.empty:
            return
        why = self.dropped.reindex(animal.index)
        by_animal = why.mask(why.isna() & sieve.is_fix, "").groupby(animal)
        before, after = by_animal.ffill(), by_animal.bfill()
        why = before.fillna(after).where((before != "") & (after != ""), "").fillna("")
        stays = why == ""
        resumes = stays & ~stays.groupby(animal).shift(fill_value=False)
        sieve.cut |= bool(animal[resumes].duplicated().any())
        for reason in reasons.OFF_ANIMAL:
            sieve.drop_stretch(reason, (why[sieve.rows.index] == reason).to_numpy())

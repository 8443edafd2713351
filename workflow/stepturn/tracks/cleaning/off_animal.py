"""Set aside the fixes of tags that were on no live animal, and say what was cut."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from stepturn.arrays import Mask
from stepturn.errors import suggest
from stepturn.tracks.cleaning import makers_marks, reasons, stopped_tags, transport
from stepturn.tracks.cleaning.route import Route
from stepturn.tracks.cleaning.unusable_rows import Sieve
from stepturn.tracks.notes import Notes, counted, in_yaml

_SHOWN = 10
_WORTH_A_WORD = 4 * 86_400  # s, of a last stay that is kept


@dataclass(frozen=True)
class Cut:
    """Fixes of one animal that go for one cause."""

    animal: str
    why: pd.Series  # the reason, for each label of the rows
    detail: str = ""


def _choice(animal: str, notes: Notes) -> str:
    setting = notes.dataset.off_animal
    return setting.get(animal, "drop") if isinstance(setting, dict) else setting


def _line(cuts: Sequence[Cut], choice: str, notes: Notes) -> str:
    """The line that changes the choice for these animals, with all that it held before."""
    setting = notes.dataset.off_animal
    if setting != "drop" and isinstance(setting, str):
        return notes.setting(f"off_animal: {choice}")
    chosen = dict.fromkeys((cut.animal for cut in cuts[:_SHOWN]), choice)
    return notes.setting(f"off_animal: {in_yaml((setting if setting != 'drop' else {}) | chosen)}")


def _listed(cuts: Sequence[Cut]) -> str:
    told = [
        f"{counted(len(cut.why), 'fix', 'fixes')} of '{cut.animal}'{cut.detail}" for cut in cuts
    ]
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

    def __init__(self, sieve: Sieve, measured: bool, notes: Notes) -> None:
        self.sieve, self.measured, self.notes = sieve, measured, notes
        self.dropped = pd.Series("", sieve.rows.index[:0])
        self.spared = sieve.rows.index[:0]  # the labels of those that the user keeps

    def _settle(self, cuts: list[Cut], cause: str, doubt: str, keeping: str = "keep") -> None:
        """`doubt` says when the fixes are the animal's after all."""
        notes, taken = self.notes, self.dropped.index
        if keeping == "keep_still":  # a mark of mortality that is kept does not excuse a journey
            taken = taken.union(self.spared)
        cuts = [Cut(c.animal, c.why[~c.why.index.isin(taken)], c.detail) for c in cuts]
        cuts = [cut for cut in cuts if len(cut.why)]
        kept = [cut for cut in cuts if _choice(cut.animal, notes) in ("keep", keeping)]
        gone = [cut for cut in cuts if _choice(cut.animal, notes) not in ("keep", keeping)]
        if kept:
            self.spared = self.spared.append([cut.why.index for cut in kept])
            notes.warn(
                f"{cause}: {_listed(kept)}. They are kept, as `off_animal` says. To set them "
                f"aside, set {_line(kept, 'drop', notes)}.",
                "kept_off_the_animal",
            )
        if gone:
            self.dropped = pd.concat([self.dropped, *(cut.why for cut in gone)])
            count = counted(sum(len(cut.why) for cut in gone), "fix was", "fixes were")
            notes.warn(
                f"{cause}, so {count} set aside. That is {_listed(gone)}. {doubt}, keep them with "
                f"{_line(gone, keeping, notes)}. `off_animal: {keeping}` does so for all animals.",
                "off_the_animal",
                keeping=dict.fromkeys((cut.animal for cut in gone), keeping),
            )

    def _cuts(self, marked: pd.Series | Mask, reason: str, dated: bool = False) -> list[Cut]:
        rows = self.sieve.rows
        is_fix = rows["x"].notna() | (not self.measured)
        totals, cuts = rows["animal"][is_fix].value_counts(), []
        for animal, fixes in rows[marked & is_fix].groupby("animal", sort=False):
            is_all = len(fixes) == totals[str(animal)]
            detail = ", which are all that it has" if is_all else _span(fixes) * dated
            cuts.append(Cut(str(animal), pd.Series(reason, fixes.index), detail))
        return cuts

    def undeployed(self, outside: Mask, source: str) -> None:
        cuts = self._cuts(outside, reasons.OUTSIDE_DATES)
        cause = f"Some fixes lie outside the deployment dates of {source}"
        self._settle(cuts, cause, "If those dates do not apply")

    def marked(self, other: pd.DataFrame) -> None:
        for mark, marked in makers_marks.mortalities(other, self.sieve.rows["animal"]):
            cuts = self._cuts(marked, reasons.MORTALITY, dated=True)
            cause = f"The tag signals mortality, where {mark}"
            self._settle(cuts, cause, "If the animal lay alive in a den or nest", "keep_still")

    def moved_or_stopped(self, route: Route) -> None:
        """Judge the positions. Fixes with a mark of mortality still show where the tag lay."""
        undeployed = self.dropped.index[self.dropped == reasons.OUTSIDE_DATES]
        route = route[~route.rows.index.isin(undeployed)]
        # Wild fixes are left to the check of speeds, unless the fixes that show them up are gone.
        marked = route.animal[route.rows.index.isin(self.dropped.index)]
        carried = [
            self._carried(fixes, journey)
            for fixes, journey in transport.journeys(route)
            if not journey.is_wild or fixes.animal[0] in marked
        ]
        for cut in carried:
            route = route[~route.rows.index.isin(cut.why.index)]
        stays = list(self._stays(route)) if route.dated else []
        self._settle(
            carried + [cut for cut, stay, is_last in stays if not (is_last or stay.habitual)],
            "Jumps far beyond the other steps part some fixes from their track, as before "
            "deployment, in transport or after retrieval",
            "If the animal went there itself",
        )
        self._settle(
            [cut for cut, stay, is_last in stays if is_last and not stay.habitual],
            "At the end of a track the tag stays in one place, as after a death or a drop-off",
            "A final den or nest looks the same. If it is one",
            "keep_still",
        )
        rests = [(cut, stay) for cut, stay, is_last in stays if is_last and stay.habitual]
        self._say_habitual([cut for cut, stay in rests if stay.seconds >= _WORTH_A_WORD])

    def _carried(self, fixes: Route, journey: transport.Journey) -> Cut:
        rows = fixes.rows.iloc[journey.first : journey.first + len(journey.reasons)]
        detail = f", {fixes.far(journey.distance)} away{_span(rows)}"
        return self._with_unjudged(rows, journey.reasons, detail)

    def _with_unjudged(self, rows: pd.DataFrame, why: list[str] | str, detail: str) -> Cut:
        """Spikes, and second fixes at one time, were not judged. They go with their neighbours."""
        every = self.sieve.rows
        first, last = every.index.get_indexer(rows.index[[0, -1]])
        within = every.iloc[first : last + 1]
        reason = pd.Series(why, rows.index).reindex(within.index).ffill()
        return Cut(rows["animal"].iloc[0], reason[within["x"].notna()], detail)

    def _stays(self, route: Route) -> Iterator[tuple[Cut, stopped_tags.Stay, bool]]:
        for rows, stay, is_last in stopped_tags.stays_at_ends(route):
            reason = reasons.STOPPED if is_last else reasons.BEFORE_DEPLOYMENT
            yield self._with_unjudged(rows, reason, _span(rows)), stay, is_last

    def _say_habitual(self, cuts: list[Cut]) -> None:
        notes, rows = self.notes, self.sieve.rows
        cuts = [cut for cut in cuts if not cut.why.index.isin(self.dropped.index).any()]
        if not cuts:
            return
        given = notes.dataset.end or {}
        ends = dict.fromkeys(rows["animal"].unique(), given) if isinstance(given, str) else given
        for cut in cuts:
            time = rows["time"][cut.why.index[0]].ceil("s")
            ends = ends | {cut.animal: f"{time:%Y-%m-%d %H:%M:%S}Z"}
        notes.warn(
            f"At the end of a track the tag stays in one place: {_listed(cuts)}. That is taken "
            "for rest, since the animal had stayed there before, or these animals make such stays "
            "and move on. If you know that it died or lost its tag, set "
            f"{notes.setting(f'end: {in_yaml(ends)}')}."
        )

    def apply(self) -> None:
        """Drop the rows, with those among and beyond them that have no position."""
        if self.dropped.empty:
            return
        rows = self.sieve.rows
        why = self.dropped.reindex(rows.index)
        why = why.mask(why.isna() & (rows["x"].notna() | (not self.measured)), "")
        by_animal = why.groupby(rows["animal"])
        before, after = by_animal.ffill(), by_animal.bfill()
        why = before.fillna(after).where((before != "") & (after != ""), "").fillna("")
        stays = why == ""
        resumes = stays & ~stays.groupby(rows["animal"]).shift(fill_value=False)
        self.notes.cut |= bool(rows["animal"][resumes].duplicated().any())
        for reason in reasons.OFF_ANIMAL:
            where = (why[self.sieve.rows.index] == reason).to_numpy()
            self.sieve.cut(reason, where, self.measured)


def doubt_names(animals: list[str], notes: Notes) -> None:
    setting = notes.dataset.off_animal
    for name in sorted(setting.keys() - set(animals)) if isinstance(setting, dict) else ():
        notes.warn(
            f"{notes.setting('off_animal')} names '{name}', which is not in these data. "
            + suggest(name, animals)
        )

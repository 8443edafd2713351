"""The findings that bear on one fit's numbers, as sentences for its methods."""

import re

from stepturn.diagnostics.concerns.noisy_fixes import misstated_errors
from stepturn.report.words.concerns import of_fit
from stepturn.report.words.records import DatasetRecords, FitRecords
from stepturn.report.words.withheld import withheld_sentences

# The methods give these in their own places, with their counts.
_STATED_ELSEWHERE = ("failed_checks", "filled_covariate", "unused_animal")
# A finding about the file names rows and files, so it is not quoted.
_OF_THE_DATA = {
    "position_error": "The fixes were taken as exact, although their errors can be large.",
    "interval_too_short": "The time step is too short for the fixes or their errors to settle "
    "single steps.",
    "off_the_animal": "Fixes were judged to be off the animal from the track and the file, and a "
    "last stay at a den or nest can look the same.",
    "kept_off_the_animal": "We kept fixes that seem to be from a tag that was off the animal.",
    "bursts": "The tags took their fixes in bursts.",
    "schedules": "The tags' schedules differed, so the time step is one that suits them all.",
    "sensors": "The file held fixes from more than one kind of sensor.",
    "unjoined": "Some rows found no record in a table that was joined to them.",
}


def caveats(dataset: DatasetRecords[FitRecords], fit: FitRecords) -> list[str]:
    """Give the first sentence of each finding, and then what is withheld."""
    kinds = dataset.ingested.kinds
    sentences = [sentence for kind, sentence in _OF_THE_DATA.items() if kind in kinds]
    if "clock" in kinds and "hour" in fit.model.columns:
        sentences.append("The covariate hour may not keep to one time of day throughout.")
    sentences += [
        re.split(r"(?<=\.) ", finding.text, maxsplit=1)[0]
        for finding in (*misstated_errors(dataset.paths), *of_fit(dataset, fit))
        if finding.kind not in _STATED_ELSEWHERE
    ]
    return [*dict.fromkeys(sentences), *withheld_sentences(fit.model, fit.summary)]

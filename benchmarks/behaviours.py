"""Behaviours on eight labelled public tracks, with their labels hidden. See docs/behaviours.md.

python benchmarks/behaviours.py skill [NAME...]      skill, excess and the verdict
python benchmarks/behaviours.py shuffled [NAME...]   the same with the labels shuffled
python benchmarks/behaviours.py curve [NAME...]      skill against the number of labels
python benchmarks/behaviours.py budgets [NAME...]    whether budgets hold those of unlabelled rows
python benchmarks/behaviours.py time NAME...         a default run with labels over one without
"""

import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from ratios import header, row

from stepturn.api.paths import tracks_of
from stepturn.behaviours.budgets import budgets
from stepturn.behaviours.classifier import learn
from stepturn.behaviours.labels import ALL, Labels
from stepturn.behaviours.validation import SHARES, SPEED_ALONE, validation
from stepturn.config.dataset import Dataset
from stepturn.report.words.behaviours import NOT, BehaviourRecords
from stepturn.tracks.ingest import ingest

DATA = Path(__file__).resolve().parent.parent.parent / "shared" / "data" / "behaviours"
NAMES = "albatross booby cattle common_tern creel_boats gannet harbour_seal puma".split()  # noqa: SIM905
COUNTS = (50, 200, 1000)


@cache
def read(name):
    """The animals are renumbered in the file's order, which then sets their folds."""
    table = pd.read_csv(DATA / f"{name}.csv.gz", dtype=str)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "tracks.csv")
        table.assign(id=pd.factorize(table["id"])[0]).to_csv(file, index=False)
        data = ingest(Dataset(path=str(file), columns={"behaviour": "behaviour"}))
        return tracks_of(data).table, data.record


def learnt(name, kept):
    """Learn from `kept`, which gives new labels for the table's own."""
    table, record = read(name)
    labels = Labels.of(table.assign(behaviour=kept(table["behaviour"].dropna())), "behaviour")
    return labels, learn(table, record, labels, {}, 1, 2)


def scored(name, kept=lambda labels: labels):
    labels, result = learnt(name, kept)
    record = {"behaviours": labels.names, "by_animal": labels.by_animal}
    return BehaviourRecords(record, validation(result.hidden, labels), pd.DataFrame())


def skill(*names, kept=lambda labels: labels):
    header("tracks", "skill", "speed alone", "excess", "AUC of the first", "not told apart")
    totals = []
    for name in names:
        found = scored(name, kept)
        values = [found.value(ALL, "skill"), found.value(ALL, "skill", SPEED_ALONE)]
        totals.append([*values, found.value(ALL, "excess"), found.value(found.names[0], "auc")])
        untold = [each for each in found.names if found.told_apart(each) == NOT]
        row(name, *(f"{value:.3f}" for value in totals[-1]), ", ".join(untold))
    row("mean", *(f"{value:.3f}" for value in np.mean(totals, axis=0)), "")


def shuffled(*names):
    skill(*names, kept=lambda labels: labels.sample(frac=1, random_state=1).set_axis(labels.index))


def curve(*names):
    """Each fold is predicted from so many of the others' labels, taken at random, and is scored on
    all of its own."""
    header("tracks", *(f"{count:,} labels" for count in COUNTS), "a tenth")
    for name in names:
        every = Labels.of(read(name)[0], "behaviour")
        counts = [*COUNTS, len(every.rows) // 10]
        row(
            name,
            *(
                f"{_skill_with(name, every, n):.2f}" if n < len(every.rows) * 0.6 else ""
                for n in counts
            ),
        )


def _skill_with(name, every, count):
    errors = np.zeros(2)
    for out in (every.group % 3 == fold for fold in range(3)):
        rows = np.random.default_rng(1).permutation(every.rows[~out])[:count]
        labels, result = learnt(name, lambda labels, rows=rows: labels[np.sort(rows)])
        ours = pd.DataFrame(result.probabilities[every.rows[out]], columns=labels.names)
        shares = pd.DataFrame([result.hidden[SHARES].mean(axis=0)], columns=labels.names)
        for k, chances in enumerate((ours, shares)):
            chances = chances.reindex(columns=every.names, fill_value=0).to_numpy()
            errors[k] += np.square(chances - every.allowed[out]).sum()
    return 1 - errors[0] / errors[1]


def budgets_held(*names):
    """A third of the animals have no labels, and their budgets are held against the true ones."""
    header("tracks", "budgets", "within their 90% interval", "mean width")
    for name in names:
        table, held = read(name)[0], []
        every = Labels.of(table, "behaviour")
        if not every.by_animal or len(every.rows) < 0.99 * len(table):
            continue
        truth = pd.crosstab(table["animal"], table["behaviour"], normalize="index").stack()
        for out in (every.group % 3 == fold for fold in range(3)):
            labels, result = learnt(name, lambda labels, rows=every.rows[~out]: labels[rows])
            found = budgets(result.probabilities, labels, table["animal"]).query("labelled == 0")
            true = truth[list(zip(found["group"], found["behaviour"], strict=True))].to_numpy()
            held.append(found.assign(held=(found["q05"] <= true) & (true <= found["q95"])))
        held = pd.concat(held)
        row(
            name,
            len(held),
            f"{held['held'].mean():.0%}",
            f"{(held['q95'] - held['q05']).mean():.2f}",
        )


def timed(*names):
    header("tracks", "seconds without labels", "with", "ratio")
    for name in names:
        seconds = []
        for flag in ([], ["--behaviour", "behaviour"]):
            with tempfile.TemporaryDirectory() as out:
                command, began = (
                    ["run", DATA / f"{name}.csv.gz", "--out", out, *flag],
                    time.monotonic(),
                )
                subprocess.run(
                    [sys.executable, "-m", "stepturn", *command], check=True, capture_output=True
                )
                seconds.append(time.monotonic() - began)
        row(name, *(f"{each:.0f}" for each in seconds), f"{seconds[1] / seconds[0]:.2f}")


if __name__ == "__main__":
    measures = {"skill": skill, "shuffled": shuffled, "curve": curve}
    measures |= {"budgets": budgets_held, "time": timed}
    if not sys.argv[1:] or sys.argv[1] not in measures:
        sys.exit(__doc__)
    measures[sys.argv[1]](*(sys.argv[2:] or NAMES))

"""The part of `compare` that learns the observed behaviours, validates them and budgets them."""

import pandas as pd

from stepturn.behaviours.budgets import budgets, is_representative
from stepturn.behaviours.classifier import learn
from stepturn.behaviours.labels import ALL, labels_in
from stepturn.behaviours.stack import VIEWS
from stepturn.behaviours.validation import OURS, validation
from stepturn.config.dataset import BEHAVIOUR, KNOWN_STATE
from stepturn.jobs.job import Job
from stepturn.model.families import FAMILIES
from stepturn.posterior.states_table import identifiers
from stepturn.store.files import write_csv, write_json, write_parquet
from stepturn.store.stored_behaviours import (
    BUDGETS,
    RECORD,
    VALIDATION,
    read_behaviours,
    save_classifier,
)
from stepturn.tracks.record import IngestRecord


def _kind(family: str | None) -> str | None:
    if family == "categorical":
        return "levels"
    return family and ("angles" if FAMILIES[family].circular else "numbers")


def write_behaviours(job: Job, record: IngestRecord) -> None:
    """Write behaviours.csv and the files that go with it, if the dataset has labels."""
    if not {BEHAVIOUR, KNOWN_STATE} & record.columns.keys():
        return
    features = pd.read_parquet(job.folder / "features.parquet")
    if not (labels := labels_in(features, record)):
        return
    barred = {BEHAVIOUR, KNOWN_STATE, record.columns.get(KNOWN_STATE)}
    barred |= {"step", "angle"} if (features["step"] > 0).any() else set()  # they are read anyway
    named = {name: _kind(family) for name, family in job.settings["columns"] if name not in barred}
    learnt = learn(features, record, labels, named, job.settings["seed"], job.threads)
    table = identifiers(features).assign(observed=labels.as_text(len(features)))
    table = table.join(learnt.classifier.table(learnt.probabilities))
    write_parquet(table, job.folder / "behaviours.parquet")
    write_csv(table, job.folder / "behaviours.csv")
    save_classifier(learnt.classifier, job.folder)

    scores = validation(learnt.hidden, labels)
    skill = scores.set_index(["method", "behaviour", "measure"])["value"][OURS, ALL, "skill"]
    shares = budgets(learnt.probabilities, labels, features["animal"])
    if not (representative := is_representative(learnt.speed, labels, skill)):
        shares.loc[shares["labelled"] < shares["rows"], ["mean", "q05", "q95"]] = None
    write_csv(scores, job.folder / VALIDATION)
    write_csv(shares, job.folder / BUDGETS)
    blend = learnt.classifier.stack.blend
    members = [{"learner": "regression", **VIEWS[-1]._asdict()}]
    members += [{"learner": "forest", **view._asdict()} for view in VIEWS]
    summary = {
        "behaviours": labels.names,
        "labels": len(labels.rows),
        "groups": len(labels.groups),
        "by_animal": labels.by_animal,
        "representative": representative,
        "moves": learnt.classifier.reading.moves,
        "columns": list(named),
        "members": [one | {"weight": w} for one, w in zip(members, blend.weights, strict=True)],
        "sharpness": blend.sharpness,
    }
    write_json(summary, job.folder / RECORD)
    if written := read_behaviours(job.folder):
        job.say(f"behaviours: {written.verdict}")

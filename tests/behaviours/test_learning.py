"""The classifier and its validation, against a simulation's truth and against scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.ensemble import ExtraTreesRegressor

import walks
from stepturn.behaviours.budgets import budgets, is_representative
from stepturn.behaviours.classifier import learn
from stepturn.behaviours.composition import composition
from stepturn.behaviours.labels import Labels
from stepturn.behaviours.learners import Forest
from stepturn.behaviours.validation import validation
from stepturn.behaviours.windows import Scales
from stepturn.report.words.behaviours import BehaviourRecords
from stepturn.store.stored_behaviours import open_classifier, save_classifier


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """The slow state is rest or feeding, which only the column `jaw` tells apart."""
    rng = np.random.default_rng(0)
    tracks = walks.walk(rng, animals=6, length=400)
    feeds = rng.random(len(tracks)) < 0.4
    tracks["true"] = np.where(tracks.pop("truth") == 2, "travel", np.where(feeds, "feed", "rest"))
    tracks["jaw"] = rng.normal(feeds * 3.0)
    return walks.read(tracks, tmp_path_factory.mktemp("tracks"))


def learnt(table, seen, named=None):
    labels = Labels.of(table.assign(seen=seen), "seen")
    result = learn(table, walks.record_of(table), labels, named or {}, 1)
    record = {"behaviours": labels.names, "by_animal": labels.by_animal}
    scores = BehaviourRecords(record, validation(result.hidden, labels), pd.DataFrame())
    return labels, result, scores


@pytest.fixture(scope="module")
def sparse(table):
    return learnt(table, table["true"].where((table["animal"] < "E") & (table.index % 3 == 0)))


def test_unlabelled_animals_get_calibrated_probabilities_and_budgets(table, sparse):
    labels, result, scores = sparse
    new = (table["animal"] >= "E").to_numpy()
    chances, truth = result.probabilities[new], pd.get_dummies(table["true"]).to_numpy()[new]
    right = truth[np.arange(len(truth)), chances.argmax(axis=1)]
    assert chances.max(axis=1).mean() == pytest.approx(right.mean(), abs=0.05)
    assert chances[truth[:, 0], 0].mean() == pytest.approx(0.4, abs=0.07)
    assert scores.told_apart("travel") == "well"
    assert "well" not in (scores.told_apart("feed"), scores.told_apart("rest"))

    shares = budgets(result.probabilities, labels, table["animal"]).query("labelled == 0")
    true = pd.crosstab(table["animal"], table["true"], normalize="index")[4:].to_numpy().ravel()
    assert shares["mean"].to_numpy() == pytest.approx(true, abs=0.06)
    assert ((shares["q05"] < shares["mean"]) & (shares["mean"] < shares["q95"])).all()


def test_the_scores_are_those_of_scikit_learn(sparse):
    labels, result, scores = sparse
    truth, chances = labels.allowed.argmax(axis=1), result.hidden["stepturn"]
    guess = chances.argmax(axis=1)
    briers = [metrics.brier_score_loss(truth, result.hidden[k]) for k in ("stepturn", "shares")]
    assert scores.value("all", "skill") == pytest.approx(1 - briers[0] / briers[1])
    precision, recall, *_ = metrics.precision_recall_fscore_support(truth, guess)
    confusion = metrics.confusion_matrix(truth, guess, normalize="true")
    for k, name in enumerate(labels.names):
        found = [scores.value(name, m) for m in ("precision", "recall", "auc", "taken_for:rest")]
        auc = metrics.roc_auc_score(truth == k, chances[:, k])
        assert found == pytest.approx([precision[k], recall[k], auc, confusion[k, 1]])


def test_a_hidden_animals_labels_have_no_part_in_its_probabilities(table, sparse):
    labels, result, _ = sparse
    seen = labels.as_text(len(table))
    changed = seen.mask(seen.notna() & table["animal"].isin(["A", "D"]), "rest")  # the first fold
    again = learnt(table, changed)[1].hidden["stepturn"]
    first = labels.group % 3 == 0
    np.testing.assert_array_equal(again[first], result.hidden["stepturn"][first])
    assert not np.allclose(again[~first], result.hidden["stepturn"][~first], atol=0.05)


def test_a_named_stream_is_used_with_labels_that_are_vague_or_wrong(table):
    rng, seen = np.random.default_rng(1), table["true"].where(table.index % 2 == 0)
    seen = seen.mask(seen.isin(["feed", "rest"]) & (rng.random(len(seen)) < 0.5), "feed|rest")
    seen = seen.mask(seen.notna() & (rng.random(len(seen)) < 0.05), "travel")
    labels, result, scores = learnt(table, seen, {"jaw": "numbers"})
    assert {scores.told_apart(name) for name in labels.names} == {"well"}
    assert np.mean(np.array(labels.names)[result.probabilities.argmax(1)] == table["true"]) > 0.88


def test_shuffled_labels_have_no_skill(table):
    seen = pd.Series(np.random.default_rng(0).permutation(table["true"])).where(
        table.index % 4 == 0
    )
    scores = learnt(table, seen)[2]
    assert scores.value("all", "skill") == pytest.approx(0, abs=0.03)
    assert "cannot be shown to tell any" in scores.verdict


def test_a_stored_classifier_gives_one_animal_alone_what_it_had(table, sparse, tmp_path):
    save_classifier(sparse[1].classifier, tmp_path)
    last = (table["animal"] == "F").to_numpy()
    scales = Scales(*(table.attrs[name] for name in Scales._fields))
    again = open_classifier(tmp_path).predict(table[last], scales)
    np.testing.assert_allclose(again, sparse[1].probabilities[last], atol=0.01)


def test_the_forests_arrays_predict_as_its_own_trees_do():
    rng = np.random.default_rng(0)
    ranks, targets = rng.integers(255, size=(400, 6), dtype=np.uint8), rng.dirichlet([1] * 3, 200)
    ours = Forest.fit(ranks[:200], np.array([1, 3, 4, 5]), targets, 7)
    theirs = ExtraTreesRegressor(60, min_samples_leaf=5, max_features=0.3, random_state=7)
    theirs.fit(ranks[:200, [1, 3, 4, 5]], targets)
    np.testing.assert_allclose(ours.predict(ranks), theirs.predict(ranks[:, [1, 3, 4, 5]]), 1e-5)


def test_the_populations_interval_holds_its_share_though_the_mapping_errs_by_animal():
    rng, held = np.random.default_rng(0), []
    animal = pd.Series(np.repeat(list("ABCDEFGHIJKL"), 200))
    for _ in range(150):
        stated = np.repeat(rng.normal(0.3, 0.03, 12), 200)
        true = rng.random(2400) < stated + np.repeat(rng.normal(0, 0.08, 12), 200)
        seen = pd.Series(np.where(true, "a", "b")).where(animal < "F")
        labels = Labels.of(pd.DataFrame({"animal": animal, "seen": seen}), "seen")
        stated += (true - stated)[labels.rows].mean()  # as a fit to these animals would
        first = budgets(np.column_stack([stated, 1 - stated]), labels, animal).iloc[0]
        held.append(first["q05"] < 0.3 < first["q95"])
    assert 0.85 <= np.mean(held) < 0.99


def test_labels_of_the_slow_rows_alone_cannot_stand_for_all(table, sparse):
    speed = sparse[1].speed
    slow = Labels.of(table.assign(seen=table["true"].where(speed < 100)), "seen")
    assert is_representative(speed, sparse[0], 0.0)
    assert not is_representative(speed, slow, 0.3)


def test_a_state_is_named_only_if_that_holds_in_every_fold():
    state = np.tile(np.repeat([0, 1, 2], 40), 6)
    animal = np.repeat(list("ABCDEF"), 120)
    seen = np.where((state == 0) | ((state == 1) & (animal != "A")), "rest", "fly")
    labels = Labels.of(pd.DataFrame({"animal": animal, "seen": seen}), "seen")
    found = composition(np.eye(3)[state], labels)
    assert found["mean"].tolist() == pytest.approx([0, 1, 1 / 6, 5 / 6, 1, 0])
    assert found["names_it"].tolist() == [False, True, False, False, True, False]

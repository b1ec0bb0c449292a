import io

import numpy as np
import pytest
import torch
from sklearn.ensemble import (
    ExtraTreesClassifier,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegnet.networks import trees
from eegnet.networks.estimators import Logistic, Neighbours, SupportVectors
from eegnet.networks.trees import BoostedTrees, ExtraTrees, Forest


def data(n_classes):
    rng = np.random.default_rng(0)
    labels = rng.integers(n_classes, size=200)
    rows = (rng.normal(size=(200, 6)) + labels[:, None] / 2).astype(np.float32)
    return rows, labels, np.vstack([rows[:20], rng.normal(size=(1100, 6)).astype(np.float32)])


def reloaded(make, rows, labels):
    fitted, fresh, file = make(), make(), io.BytesIO()
    fitted.fit(rows, labels, seed=3)
    torch.save(fitted.state_dict(), file)
    fresh.load_state_dict(torch.load(io.BytesIO(file.getvalue()), weights_only=True))
    return lambda values: fresh(torch.from_numpy(values)).numpy()


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    ("kind", "size", "peer"),
    [
        (Neighbours, 20, KNeighborsClassifier(20)),
        (Forest, 50, RandomForestClassifier(50, random_state=3)),
    ],
)
def test_a_reloaded_estimator_gives_scikit_learns_probabilities(n_classes, kind, size, peer):
    rows, labels, unseen = data(n_classes)
    ours = reloaded(lambda: kind(n_classes, size), rows, labels)
    np.testing.assert_allclose(
        ours(unseen), peer.fit(rows, labels).predict_proba(unseen), atol=1e-6
    )


def test_a_value_on_a_trees_threshold_takes_scikit_learns_side():
    rows, labels, _ = data(2)
    peer = RandomForestClassifier(5, random_state=3).fit(rows, labels)
    edges = np.repeat(peer.estimators_[0].tree_.threshold[:, None], 6, 1).astype(np.float32)
    ours = reloaded(lambda: Forest(2, 5), rows, labels)
    np.testing.assert_allclose(ours(edges), peer.predict_proba(edges), atol=1e-6)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_reloaded_the_svm_gives_scikit_learns_margins(n_classes):
    rows, labels, unseen = data(n_classes)
    peer = OneVsRestClassifier(SVC(C=2, gamma=1 / rows.var(0).sum(), class_weight="balanced"))
    expected = peer.fit(rows, labels).decision_function(unseen)
    if n_classes == 2:
        expected = np.stack([-expected, expected], axis=1)
    ours = reloaded(lambda: SupportVectors(n_classes, 2.0), rows, labels)
    np.testing.assert_allclose(ours(unseen), expected, atol=1e-4)


def test_the_svms_last_value_can_have_a_linear_kernel():
    rows, labels, unseen = data(3)

    def kernel(a, b):
        distances = np.square(a[:, None, :-1] - b[:, :-1]).sum(-1)
        return np.exp(-distances / rows[:, :-1].var(0).sum()) + a[:, -1:] * b[:, -1]

    peer = OneVsRestClassifier(SVC(C=2, kernel=kernel, class_weight="balanced")).fit(rows, labels)
    ours = reloaded(lambda: SupportVectors(3, 2.0, linear_last=True), rows, labels)
    np.testing.assert_allclose(ours(unseen), peer.decision_function(unseen), atol=5e-3)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_extra_trees_and_logistic_give_scikit_learns_probabilities(n_classes):
    rows, labels, unseen = data(n_classes)
    peer = ExtraTreesClassifier(20, min_samples_leaf=5, class_weight="balanced", random_state=3)
    ours = reloaded(lambda: ExtraTrees(n_classes, 20, 5), rows, labels)
    expected = peer.fit(rows, labels).predict_proba(unseen)
    np.testing.assert_allclose(ours(unseen), expected, atol=1e-6)
    line = Logistic(n_classes, 0.1)
    line.fit(rows, labels)
    strength = {"alpha": 10} if "alpha" in LogisticRegression().get_params() else {"C": 0.1}
    peer = make_pipeline(StandardScaler(), LogisticRegression(**strength, class_weight="balanced"))
    expected = peer.fit(rows, labels).predict_proba(unseen)
    np.testing.assert_allclose(line(torch.from_numpy(unseen)).softmax(1), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "seed"), [(lambda: ExtraTrees(2, 10, 5), [3]), (lambda: Logistic(2, 1.0), [])]
)
def test_fitting_again_gives_the_mean_of_old_and_new(make, seed):
    rows, labels, unseen = data(2)
    parts = [(rows, labels), (rows[:30], 1 - labels[:30])]
    both, alone = make(), [make(), make()]
    for model, part in zip(alone, parts, strict=True):
        model.fit(*part, *seed)
        both.fit(*part, *seed)
    old, new = (model(torch.from_numpy(unseen)) for model in alone)
    torch.testing.assert_close(both(torch.from_numpy(unseen)), (old + new) / 2)


def test_boosted_trees_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    rows, new = rng.normal(size=(2, 1500, 6)).astype(np.float32)
    labels = rows[:, 0] - rows[:, 1] + rng.normal(size=1500) > 0.5
    settings = {**trees._BOOSTING, "max_iter": 20, "random_state": 3}
    odds = HistGradientBoostingClassifier(**settings).fit(rows, labels).decision_function(new)
    assert reloaded(lambda: BoostedTrees(20), rows, labels)(new) == pytest.approx(odds, abs=1e-4)

    ours = BoostedTrees(20, is_rising=True)
    ours.fit(rows, labels, 3)
    before = ours(torch.from_numpy(new))
    assert (ours(torch.from_numpy(new) + torch.rand(1500, 6)) >= before - 1e-5).all()
    ours.fit_amounts(rows, rows[:, 2], 3)
    added = HistGradientBoostingRegressor(**settings).fit(rows, rows[:, 2]).predict(new)
    assert (ours(torch.from_numpy(new)) - before).numpy() == pytest.approx(added, abs=1e-4)

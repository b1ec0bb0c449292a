import io

import numpy as np
import pytest
import torch
from sklearn.ensemble import RandomForestClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from eegnet.networks.estimators import Forest, Neighbours, SupportVectors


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
def test_reloaded_it_gives_scikit_learns_probabilities(n_classes, kind, size, peer):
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

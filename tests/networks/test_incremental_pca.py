import numpy as np
import pytest
import torch
from sklearn.decomposition import IncrementalPCA

from eegnet.networks.incremental_pca import IncrementalPca


@pytest.mark.parametrize("width", [8, 200])
def test_incremental_pca_agrees_with_scikit_learn(width):
    rows = np.random.default_rng(0).normal(3, np.linspace(1, 4, width), (100, width))
    ours, theirs = IncrementalPca(5, width), IncrementalPCA(5)
    for batch in np.split(rows, [30, 31, 70]):
        ours.add(torch.from_numpy(batch))
        theirs.partial_fit(batch)
    np.testing.assert_allclose(ours.components, theirs.components_, atol=1e-9)
    np.testing.assert_allclose(ours.mean, theirs.mean_)
    np.testing.assert_allclose(ours.deviations**2, theirs.explained_variance_)
    assert ours.explained_share == pytest.approx(theirs.explained_variance_ratio_.sum())


def test_points_on_a_line_have_one_component():
    pca = IncrementalPca(2, 2)
    pca.add(torch.tensor([[0, 0], [3, 4], [6, 8]]))
    np.testing.assert_allclose(pca.components, [[0.6, 0.8], [0, 0]])
    assert pca.deviations[0] == pytest.approx(5)

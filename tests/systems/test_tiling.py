import numpy as np
import pytest
import torch

from eegnet.networks.layers import WindowNetwork
from eegnet.support.layout import Layout
from eegnet.systems.flow import Flow
from eegnet.systems.tiling import Tiled, WindowSchedule


class AboveTheMean(WindowNetwork):
    """Its prediction for a second depends on all of the window."""

    windows = 0

    def forward(self, features, mask):
        self.windows += len(features)
        values = features[:, 0]
        return torch.cat([0 * values, values - values.mean(1, keepdim=True)], -1)


@pytest.mark.parametrize(("window_s", "hop_s"), [(6, 2), (6, 6), (7, 3), (1, 1)])
@pytest.mark.parametrize("chunk_s", [1, 5, 23])
def test_any_chunks_give_the_weighted_mean_of_windows_that_run_once(window_s, hop_s, chunk_s):
    values = torch.randn(23)
    padded = np.pad(values.numpy(), window_s, "symmetric")
    starts = [start for start in range(1 - window_s, 23) if start % hop_s == 0]
    sums = np.zeros((2, len(padded)))
    for start in starts:
        inside = slice(start + window_s, start + 2 * window_s)
        weights = np.minimum(np.arange(window_s) + 1, np.arange(window_s, 0, -1))
        sums[:, inside] += weights / (1 + np.exp(padded[inside].mean() - padded[inside])), weights
    expected = np.divide(*sums[:, window_s:-window_s])

    network, schedule = AboveTheMean(), WindowSchedule(stretch_s=window_s, hop_s=hop_s)
    stage = Tiled(network, Layout(1, 1, 1), 2, schedule)
    flow, chunks = Flow({"x": stage}, None, torch.ones(1, dtype=bool), 1), values.split(chunk_s)
    outputs = [flow.push(chunk[None, :, None], chunk is chunks[-1]) for chunk in chunks]
    joined = torch.cat([each["x"][0, :, 1] for each in outputs if each])
    np.testing.assert_allclose(joined, expected, atol=1e-6)
    assert network.windows == len(starts)

import pytest
import torch
from per_window import PerWindow

from eegnet.networks import CnnLstm
from eegnet.networks.setting_types import ACTIVATIONS
from eegnet.support.layout import Layout


@pytest.mark.parametrize("activation", ACTIVATIONS)
@torch.no_grad()
def test_cnn_lstm_equals_the_window_by_window_form(activation):
    torch.manual_seed(0)
    network = CnnLstm(Layout(22, 10, 26), 2, activation=activation).eval()
    assert network.time_layer.in_channels == 384
    features, mask = torch.randn(2, 22, 230, 26), torch.ones(2, 22, dtype=torch.bool)
    reference = PerWindow(network).eval()
    expected = [reference(features[:, :, 10 * s : 10 * s + 210], mask) for s in range(3)]
    torch.testing.assert_close(network(features, mask), torch.cat(expected, 1), atol=1e-5, rtol=0)


@pytest.mark.parametrize(("pairs", "features", "classes"), [(1, 26, 2), (2, 1, 6), (5, 9, 3)])
def test_cnn_lstm_accepts_any_layout(pairs, features, classes):
    network = CnnLstm(Layout(pairs, 10, features), classes, window_s=3)
    logits = network(torch.randn(2, pairs, 60, features), torch.ones(2, pairs, dtype=torch.bool))
    assert logits.shape == (2, 4, classes)

import numpy as np
import pytest
import torch
from scipy import fft

from eegnet.features.lfcc import Lfcc
from eegnet.support.errors import UserError


def reference(signal):
    """The papers' equations, one frame at a time, in double precision."""
    hz, edges = np.arange(33) * 250 / 64, np.linspace(0, 80, 18)
    bank = np.array([np.interp(hz, edges[i : i + 3], [0, 1, 0]) for i in range(16)])
    static = {}
    for frame in range(1, len(signal) // 25 - 1):
        window = signal[25 * frame - 12 : 25 * frame + 38]
        power = np.abs(np.fft.rfft((window - window.mean()) * np.hamming(50), 64)) ** 2
        static[frame] = [*fft.dct(np.log(bank @ power), norm="ortho")[1:8], np.log(power.sum())]

    def with_ed(t):
        energies = [static[t + n][7] for n in range(-4, 5)]
        return np.array([*static[t], max(energies) - min(energies)])

    def delta(values, t, reach):
        steps = range(1, reach + 1)
        return sum(n * (values(t + n) - values(t - n)) for n in steps) / sum(
            2 * n * n for n in steps
        )

    def first(t):
        return delta(lambda u: np.array(static[u]), t, 4)

    frames = range(10, len(signal) // 25 - 10)
    return np.array([[*with_ed(t), *delta(with_ed, t, 4), *delta(first, t, 1)] for t in frames])


@pytest.fixture
def signal():
    rng = np.random.default_rng(0)
    return torch.tensor(rng.normal(0, 5, (2, 1250)).cumsum(1) + rng.normal(0, 5, (2, 1250))).float()


def test_agrees_with_an_independent_computation(signal):
    features = Lfcc()(signal)
    assert features.shape == (2, 30, 26)
    np.testing.assert_allclose(features[1], reference(signal[1].double().numpy()), atol=2e-4)


def test_gain_moves_only_the_energy_and_an_offset_nothing(signal):
    expected = Lfcc()(signal)
    expected[..., 7] += np.log(100)
    torch.testing.assert_close(Lfcc()(10 * signal + 5000), expected, atol=2e-3, rtol=0)


def test_a_click_lands_in_its_own_frame():
    signal = torch.zeros(1, 1000)
    signal[0, 250 + 7 * 25 + 12] = 100
    assert Lfcc()(signal)[0, :, 7].argmax() == 7


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"cepstra": 0}, 5),
        ({"energy": False}, 23),
        ({"differential_energy": False}, 24),
        ({"deltas": False}, 17),
        ({"delta_deltas": False}, 18),
        ({"cepstra": 0, "energy": False}, 2),
    ],
)
def test_a_part_switched_off_leaves_the_others_alone(signal, settings, count):
    full, part = Lfcc(), Lfcc(**settings)
    assert len(part.names) == count
    kept = [full.names.index(name) for name in part.names]
    torch.testing.assert_close(part(signal), full(signal)[..., kept])


def test_no_features_is_refused():
    with pytest.raises(UserError, match="Every feature is off"):
        Lfcc(cepstra=0, energy=False, differential_energy=False)


def test_flat_and_clipped_channels_stay_finite(signal):
    signals = torch.stack([0 * signal[0], 0 * signal[0] + 3e5, (1e4 * signal[0]).clamp(-3e3, 3e3)])
    assert Lfcc()(signals).isfinite().all()


def test_it_stays_on_its_device(signal):
    assert Lfcc().to("meta")(signal.to("meta")).is_meta

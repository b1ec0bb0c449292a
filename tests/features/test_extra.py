import math
from typing import get_args

import pytest
import torch

from eegnet.features.extra import EmgFeatures, Extra
from eegnet.features.lfcc import Lfcc

# Its steps are -4, 5 and -10. Its spectrum has the powers 0, 26 and 196, at 0, 62.5 and 125 Hz.
WINDOW = [3.0, -1.0, 4.0, -6.0]
BY_HAND = {
    "iemg": 14,
    "mav": 14 / 4,
    "mmav": (3 + 1 + 4 + 6 / 2) / 4,
    "ssi": 62,
    "var": 62 / 3,
    "rms": (62 / 4) ** 0.5,
    "v3": (308 / 4) ** (1 / 3),
    "log": 72**0.25,
    "wl": 19,
    "aac": 19 / 4,
    "dasdv": (141 / 3) ** 0.5,
    "mfl": math.log10(141**0.5),
    "myop": 2 / 4,
    "wamp": 2,
    "ttp": 222,
    "mdf": 125,
}


@pytest.mark.parametrize("name", get_args(Extra))
def test_each_measure_by_hand(name):
    windows = torch.tensor(WINDOW).expand(2, 3, 4)
    measured = EmgFeatures(myop_threshold_uv=4, wamp_threshold_uv=5).measure(name, windows)
    torch.testing.assert_close(measured, torch.full((2, 3), float(BY_HAND[name])))


@pytest.mark.parametrize("name", get_args(Extra))
def test_it_joins_before_the_derivatives_and_fits_half_precision(name):
    signals = torch.randn(3, 1000) * torch.tensor([0, 30, 3000])[:, None]
    plain, extended = Lfcc(), Lfcc(extra=name)
    assert [x for x in extended.names if x not in plain.names] == [name, f"d_{name}", f"dd_{name}"]
    features = extended(signals)
    assert features.half().isfinite().all()
    kept = [extended.names.index(x) for x in plain.names]
    torch.testing.assert_close(features[..., kept], plain(signals))
    # Frame 10 is the first after the margin.
    expected = EmgFeatures(20, 10).feature(name, signals[:, 238:288])
    torch.testing.assert_close(features[:, 0, extended.names.index(name)], expected)

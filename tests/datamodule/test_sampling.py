from collections import Counter

import numpy as np
import pytest

from eegnet.datamodule.clips import Clip
from eegnet.datamodule.sampling import BalancedSampler, balanced_subset
from eegnet.support.layout import Layout

# The seconds of background and of seizure.
SIZES = {"large": (300, 90), "small": (20, 10), "quiet": (400, 0)}


def clips(is_mixture):
    return [
        Clip(
            *(None, 0, Layout(1, 1, 1), np.ones(1, bool), range(sum(sizes))),
            labels=np.repeat([0, 1], sizes),
            corpus=name * is_mixture,
        )
        for name, sizes in SIZES.items()
    ]


@pytest.mark.parametrize(
    "draw", [lambda x: BalancedSampler(x, 1, 120, 0), lambda x: balanced_subset(x, 1, 120, 0)]
)
def test_the_sources_of_a_class_are_drawn_equally(draw):
    own = clips(is_mixture=True)
    assert Counter((own[i].corpus, own[i].labels[start]) for i, start in draw(own)) == {
        **{(name, 0): 20 for name in SIZES},
        **{(name, 1): 30 for name in ("large", "small")},
    }


def test_without_sources_the_draws_are_the_released_ones():
    assert list(BalancedSampler(clips(is_mixture=False), 4, 5, 7)) == [
        (2, 357),
        (0, 386),
        (2, 130),
        (0, 356),
        (2, 171),
    ]
    assert balanced_subset(clips(is_mixture=False), 4, 16, 7) == [
        (2, 192),
        (0, 304),
        (0, 300),
        (0, 80),
    ]

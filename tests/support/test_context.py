import numpy as np

from eegnet.support.context import RangeCache


def test_only_seconds_that_are_not_cached_are_computed():
    latest, asked = RangeCache(), []

    def halves(seconds):
        asked.append(seconds)
        return np.arange(seconds.start, seconds.stop, 0.5)[None]

    latest.of("a", range(-2, 6), halves)
    assert latest.of("a", range(4, 6), halves).tolist() == [[4, 4.5, 5, 5.5]]
    latest.of("a", range(5, 7), halves)
    latest.of("b", range(5, 7), halves)
    assert asked == [range(-2, 6), range(5, 7), range(5, 7)]

import math

import numpy as np
import pytest
import torch

from eegnet.decoding.bigram import BigramSettings, count_bigrams, smooth

TABLE = torch.tensor([[0.9, 0.1], [0.2, 0.8]])


def test_one_round_worked_by_hand():
    seconds = torch.tensor([[[0.8, 0.2], [0.4, 0.6], [0.7, 0.3]]])
    # The recording's prior is ([1.9, 1.1] + 0.1) / 4 = [0.5, 0.3]. For the middle second:
    # left = [0.85, 0.23] / 1.1, and through the table [0.811, 0.269] / 1.1;
    # right = [0.75, 0.33] / 1.1, and through the table [0.708, 0.414] / 1.1.
    first, second = 0.4 * 0.811 * 0.708, 0.6 * 0.269 * 0.414
    smoothed = smooth(seconds, TABLE, BigramSettings(rounds=1))
    assert smoothed[0, 1, 0] == pytest.approx(first / (first + second), abs=1e-6)


def by_the_equations(p, table):
    for n in range(1, 21):
        overall, updated = (p.sum(0) + 0.1) / (len(p) + 1), p.copy()
        for k in range(len(p)):
            sides = []
            for way in (-1, 1):
                near = [
                    math.exp(-0.2 * i) * p[k + way * i]
                    for i in range(1, 11)
                    if 0 <= k + way * i < len(p)
                ]
                sides.append((sum(near) / np.sum(near) + 0.1 * overall if near else overall) / 1.1)
            updated[k] *= np.einsum("i,j,ic,cj->c", *sides, table, table) ** (1 / n)
        previous, p = p, updated / updated.sum(1, keepdims=True)
        if (p.argmax(1) == previous.argmax(1)).all():
            break
    return p


def test_each_recording_is_iterated_until_its_own_decisions_settle():
    rng = np.random.default_rng(0)
    recordings, table = (
        rng.dirichlet([1, 1, 1], (4, 30)),
        rng.dirichlet([1, 1, 1], 3) / 2 + np.eye(3) / 2,
    )
    smoothed = smooth(torch.tensor(recordings), torch.tensor(table), BigramSettings())
    np.testing.assert_allclose(smoothed, [by_the_equations(p, table) for p in recordings])


def test_counting_skips_unknown_seconds_and_the_joins_between_recordings():
    table = count_bigrams([np.array([0, 0, 0, 1, -1, 0]), np.array([1, 1])], 2)
    np.testing.assert_allclose(table, [[3 / 5, 2 / 5], [1 / 3, 2 / 3]])

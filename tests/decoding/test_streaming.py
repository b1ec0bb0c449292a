import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegnet.decoding.decoder import Decoder
from eegnet.decoding.streaming import SeizureDecoder


@given(
    st.lists(st.sampled_from([0.0, 0.25, 1.0]), min_size=1, max_size=60),
    st.builds(
        Decoder, st.sampled_from([1, 2, 3, 9]), st.just(0.51), st.integers(0, 4), st.integers(1, 4)
    ),
    st.lists(st.integers(0, 60), max_size=8),
)
def test_streaming_in_chunks_equals_decoding_the_whole(values, decoder, cuts):
    seizure, streaming = np.array(values, np.float32), SeizureDecoder(decoder, [])
    chunks = np.split(np.stack([1 - seizure, seizure], 1), sorted(cuts))
    events, onset_s = [], 0
    for chunk in chunks:
        events += streaming.push(onset_s, chunk, None, chunk is chunks[-1])
        onset_s += len(chunk)
    assert [event[:2] for event in events] == decoder(seizure)
    for start, stop, confidence, *_ in events:
        assert confidence == pytest.approx(seizure[start:stop].mean())


def test_a_seizure_is_given_once_nothing_can_join_it():
    streaming = SeizureDecoder(Decoder(merge_gap_s=2), [])
    seconds = np.eye(2, dtype=np.float32)[[0, 1, 1, 0, 0, 0, 0]]
    counts = [len(streaming.push(at, row[None], None, False)) for at, row in enumerate(seconds)]
    assert counts == [0, 0, 0, 0, 0, 1, 0]

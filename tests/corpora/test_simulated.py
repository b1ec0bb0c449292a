import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from eegnet.corpora.labels import label_seconds
from eegnet.corpora.simulated import simulate_seizures
from eegnet.features.extraction import CPU
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.recording import open_recording


def test_files_are_edf_plus_and_repeat_with_the_seed(tmp_path):
    first, again, other = (
        simulate_seizures(tmp_path / name, seed, 3, 20).entries[1]
        for name, seed in [("a", 0), ("b", 0), ("c", 1)]
    )
    assert first.path.read_bytes() == again.path.read_bytes() != other.path.read_bytes()
    pyedflib = pytest.importorskip("pyedflib")
    with pyedflib.EdfReader(str(first.path)) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        onsets, _, labels = reader.readAnnotations()
    assert list(labels) == ["seiz"]
    assert abs(onsets[0] - first.spans[0].start_s) < 0.01


def test_an_amplitude_threshold_does_poorly(cache):
    corpus = simulate_seizures(cache, seed=0)
    labels, amplitudes = [], []
    for entry in corpus.entries:
        recording = open_recording(entry.path)
        signals = Waveforms.of(recording, recording.segments[0], CPU).read(0, recording.recorded_s)
        spread = signals.unflatten(1, (-1, 250)).std(-1)
        amplitudes.append(np.stack([spread.mean(0), spread.amax(0)]))
        labels.append(label_seconds(entry, corpus.label_set, recording.duration_s))
    for amplitude in np.hstack(amplitudes):
        assert roc_auc_score(np.concatenate(labels), amplitude) < 0.75

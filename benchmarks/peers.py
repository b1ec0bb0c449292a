"""What a user would try instead: band powers with a classifier, or a network from braindecode.

Each judges a second by the 4 s around it. They share only the reading of files with eegnet, and
learn from every patient outside the test fold.
"""

import warnings
from functools import cache, partial

import numpy as np
import torch
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegnet.corpora.corpus import SEIZURES
from eegnet.corpora.labels import label_seconds
from eegnet.features.extraction import CPU
from eegnet.features.resampling import RATE_HZ
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.recording import open_recording

BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30))
WINDOW_S = 4
NETWORK_RATE_HZ = 128
EPOCHS = 10
BATCH = 64
# Of a large set, each epoch draws so many windows, as many of each class.
MOST_WINDOWS = 8000


def microvolts(path, pairs):
    """(pair, sample), with what the first and last second's windows need."""
    recording = open_recording(path).only(pairs)
    (segment,) = recording.segments
    padded = Waveforms.of(recording, segment, CPU).read(-2, segment.seconds.stop + 2)
    return padded[:, RATE_HZ // 2 : -RATE_HZ // 2].numpy()


def windows(samples, rate_hz):
    """(second, pair, sample)"""
    return torch.tensor(samples).float().unfold(1, WINDOW_S * rate_hz, rate_hz).transpose(0, 1)


def labels_of(entries):
    return np.concatenate(
        [label_seconds(x, SEIZURES, open_recording(x.path).duration_s) for x in entries]
    )


@cache
def band_features(path):
    around = windows(microvolts(path, open_recording(path).pairs), RATE_HZ).numpy()
    hz, power = signal.welch(around, RATE_HZ, nperseg=RATE_HZ)
    bands = [power[..., (hz >= low) & (hz < high)].sum(-1) for low, high in BANDS_HZ]
    logs = np.log(np.stack([*bands, np.abs(np.diff(around)).mean(-1)], -1) + 1e-6)
    return np.hstack([pool(logs, axis=1) for pool in (np.mean, np.max, np.min, np.std)])


def on_bands(classifier, train, test):
    classifier.fit(np.vstack([band_features(x.path) for x in train]), labels_of(train))
    return [classifier.predict_proba(band_features(x.path))[:, 1] for x in test]


def logistic(train, test, seed):
    regression = LogisticRegression(class_weight="balanced", max_iter=2000)
    return on_bands(make_pipeline(StandardScaler(), regression), train, test)


def xgboost(train, test, seed):
    from xgboost import XGBClassifier

    trees = {"n_estimators": 300, "max_depth": 4, "learning_rate": 0.05, "subsample": 0.8}
    threads = torch.get_num_threads()
    return on_bands(XGBClassifier(**trees, random_state=seed, n_jobs=threads), train, test)


def network_input(path, pairs):
    """Band-passed to 0.5 to 40 Hz, in units of 50 µV."""
    resampled = signal.resample_poly(microvolts(path, pairs), NETWORK_RATE_HZ, RATE_HZ, axis=1)
    band = signal.butter(4, (0.5, 40), "bandpass", fs=NETWORK_RATE_HZ, output="sos")
    return windows(signal.sosfiltfilt(band, resampled) / 50, NETWORK_RATE_HZ)


def build_network(name, n_pairs):
    from braindecode import models

    warnings.filterwarnings("ignore", "Using padding='same'")
    return getattr(models, name)(n_chans=n_pairs, n_outputs=2, n_times=WINDOW_S * NETWORK_RATE_HZ)


@torch.inference_mode()
def judge(model, inputs):
    batches = inputs.to(next(model.parameters()).device).split(BATCH // 2)
    return torch.cat([model.eval()(x).softmax(1)[:, 1] for x in batches]).cpu().numpy()


def network(name, train, test, seed):
    """On the pairs that every recording has."""
    given = [open_recording(x.path).pairs for x in (*train, *test)]
    pairs = [pair for pair in given[0] if all(pair in each for each in given)]
    inputs = torch.cat([network_input(x.path, pairs) for x in train])
    labels = torch.tensor(labels_of(train)).long()
    torch.manual_seed(seed)
    model = build_network(name, len(pairs))
    optimizer = torch.optim.AdamW(model.parameters(), lr=1e-3)
    weights = 1 / labels.bincount()
    for _ in range(EPOCHS):
        order, loss_weights = torch.randperm(len(labels)), weights
        if len(labels) > MOST_WINDOWS:
            order, loss_weights = torch.multinomial(weights[labels], MOST_WINDOWS, True), None
        for batch in order.split(BATCH):
            optimizer.zero_grad()
            logits = model(inputs[batch])
            torch.nn.functional.cross_entropy(logits, labels[batch], loss_weights).backward()
            optimizer.step()
    return [judge(model, network_input(x.path, pairs)) for x in test]


PEERS = {
    "logistic": logistic,
    "xgboost": xgboost,
    "EEGNet": partial(network, "EEGNet"),
    "ShallowFBCSPNet": partial(network, "ShallowFBCSPNet"),
}

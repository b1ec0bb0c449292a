"""Computing a recording's features, a chunk at a time."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import torch
from torch import Tensor

from eegnet.features.bands import Bands
from eegnet.features.extractor import Extractor
from eegnet.features.lfcc import Lfcc
from eegnet.features.samples import Samples
from eegnet.features.seizure_features import SeizureFeatures
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.recording import Recording
from eegnet.support.settings import build, check

CPU = torch.device("cpu")

_KINDS: dict[str, type[Extractor]] = {
    "lfcc": Lfcc,
    "waveform": Samples,
    "bands": Bands,
    "signs": SeizureFeatures,
}


def build_extractor(settings: Mapping[str, Any]) -> Extractor:
    """Build the extractor that a `features` config describes, and check its settings.

    Parameters
    ----------
    settings : mapping
        ``kind`` is "lfcc" (the default), "waveform", "bands" or "signs". The other keys are that
        extractor's arguments.

    Returns
    -------
    Extractor
    """
    options = dict(settings)
    kind = check(options.pop("kind", "lfcc"), Literal[*_KINDS], "features.kind")
    return build(_KINDS[kind], options, "features")


def extract(
    recording: Recording, extractor: Extractor, device: torch.device = CPU
) -> Iterator[Tensor]:
    """Compute the features of every whole second of a recording outside its gaps.

    Parameters
    ----------
    recording : Recording
        The file, and the pairs to derive from it.
    extractor : Extractor
        It is moved to `device`.
    device : torch.device
        Where to resample and compute.

    Yields
    ------
    Tensor, shape (n_pairs, n_frames, n_features)
        Chunks of at most ``extractor.chunk_s`` seconds, in order of time.
    """
    extractor.to(device)
    for segment in recording.segments:
        waveforms = Waveforms.of(recording, segment, device)
        yield from extract_seconds(waveforms, extractor, segment.seconds)


@torch.no_grad()
def extract_seconds(waveforms: Waveforms, extractor: Extractor, seconds: range) -> Iterator[Tensor]:
    """Yield the features (pair, frame, feature) of some seconds of one segment, in chunks."""
    read = waveforms.read_good if extractor.masks_bad_seconds else waveforms.read
    margin_s = extractor.margin_s
    for start_s in seconds[:: extractor.chunk_s]:
        stop_s = min(start_s + extractor.chunk_s, seconds.stop)
        yield extractor(read(start_s - margin_s, stop_s + margin_s, extractor.rate_hz))

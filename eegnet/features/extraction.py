"""From a recording to its features, a piece at a time."""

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
    """Build what a `features` config describes."""
    options = dict(settings)
    kind = check(options.pop("kind", "lfcc"), Literal[*_KINDS], "features.kind")
    return build(_KINDS[kind], options, "features")


def extract(
    recording: Recording,
    extractor: Extractor,
    device: torch.device = CPU,
    piece_s: int | None = None,
) -> Iterator[Tensor]:
    """Yield (pair, frame, feature) for every whole second outside gaps, in order of time."""
    extractor.to(device)
    for segment in recording.segments:
        waveforms = Waveforms.of(recording, segment, device)
        yield from extract_seconds(waveforms, extractor, segment.seconds, piece_s)


@torch.no_grad()
def extract_seconds(
    waveforms: Waveforms, extractor: Extractor, seconds: range, piece_s: int | None = None
) -> Iterator[Tensor]:
    read = waveforms.read_good if extractor.masks_stuck else waveforms.read
    margin_s, piece_s = extractor.margin_s, piece_s or extractor.piece_s
    for start_s in seconds[::piece_s]:
        stop_s = min(start_s + piece_s, seconds.stop)
        yield extractor(read(start_s - margin_s, stop_s + margin_s, extractor.rate_hz))

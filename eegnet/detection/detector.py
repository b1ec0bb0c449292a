"""A trained model, for use from Python."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from eegnet.detection.loading import load_checkpoint
from eegnet.detection.offline import RecordingOpener, detect, system_for_pairs, warn_of_missing
from eegnet.detection.result import Result
from eegnet.detection.sources import ArrayChannels, ArraySignals, SegmentedEeg
from eegnet.detection.stream import Stream
from eegnet.reading import account
from eegnet.reading.remedies import as_argument, remedy_style
from eegnet.recordings.caps import with_cap_as_renames
from eegnet.recordings.channels import resolve_channels
from eegnet.recordings.formats.mne_files import channels_of
from eegnet.recordings.header import Channel, Overrides, Unit
from eegnet.recordings.quality import warn_of_amplitude
from eegnet.recordings.recording import wanted_or_own_pairs
from eegnet.support.errors import UserError, os_errors_as_user_errors
from eegnet.support.progress import progress
from eegnet.support.settings import check

if TYPE_CHECKING:
    import mne

# Resampling looks ahead by less than this, at every usual rate.
_RESAMPLING_S = 1
_CHECKED_S = 2


class Detector:
    """Loads a run's model.ckpt. `threshold` replaces the one that was tuned.

    `trust_code` lets the checkpoint import a network that is not eegnet's own.
    Whatever the caller can mend raises `UserError`.

    Examples
    --------
    >>> result = eegnet.Detector("RUN/model.ckpt")("recording.edf")
    >>> result.classes, result.probabilities.shape
    (('bckg', 'seiz'), (90, 2))
    """

    def __init__(
        self,
        checkpoint: str | os.PathLike[str],
        *,
        threshold: float | None = None,
        device: str = "cpu",
        trust_code: bool = False,
    ) -> None:
        self._checkpoint = load_checkpoint(Path(checkpoint), threshold, device, trust_code)
        self._system = self._checkpoint.system

    @property
    def classes(self) -> tuple[str, ...]:
        return self._system.task.classes

    @property
    def pairs(self) -> tuple[str, ...]:
        """Those that the model takes. It does without any that a recording lacks.

        A model that takes any pairs reads a recording that gives none of these through its own.
        """
        return self._system.pairs

    @property
    def delay_s(self) -> int | None:
        """The most that a stream must run past a second's end before it gives that second.

        None if the model needs the whole recording.
        """
        system = self._system
        if math.isinf(system.wait_s):
            return None
        waited_s = max(int(system.wait_s) - 1, 0)
        return waited_s + system.context_s + system.extractor.margin_s + _RESAMPLING_S

    @remedy_style(as_argument, ("rename", "cap", "unit"))
    @os_errors_as_user_errors()
    @account.warning()
    def __call__(
        self,
        eeg: "str | os.PathLike[str] | mne.io.BaseRaw | ArrayLike",
        channels: Sequence[str] | None = None,
        rate_hz: float | None = None,
        unit: str | None = None,
        rename: Mapping[str, str] | None = None,
        cap: str | None = None,
    ) -> Result:
        """Detect in a recording's file, an MNE Raw, or an array (channel, sample).

        An array needs `channels`, `rate_hz` and `unit`. For a file, `unit` overrules the header.
        `rename` replaces channels' labels, as `data.rename` does, and `cap` names a cap with
        numbered contacts, as `data.cap` does.
        """
        system = self._system
        overrides = Overrides(
            check(rename or {}, dict[str, str], "rename"), cap=check(cap, str | None, "cap")
        )
        is_file, is_raw = isinstance(eeg, str | os.PathLike), hasattr(eeg, "get_channel_types")
        if (is_file or is_raw) and (channels is not None or rate_hz or (unit and is_raw)):
            raise UserError("A file or a Raw has its own channels and rate. Leave them out.")
        if isinstance(eeg, str | os.PathLike):
            overrides = replace(overrides, unit=check(unit, Unit | None, "unit"))
            recording = RecordingOpener(system, overrides)(Path(eeg).expanduser())
            source = SegmentedEeg.of_file(recording, system.device)
        else:
            if is_raw:
                overrides, pairs = self._settle(channels_of(eeg, "V"), overrides, "The EEG")
                signals = ArraySignals.of_raw(eeg, pairs, overrides)
            elif channels is None or rate_hz is None or unit is None:
                raise UserError('An array needs channels, rate_hz and unit, such as unit="uV".')
            else:
                overrides, pairs = self._settle(_named(channels), overrides, "The EEG")
                rows = ArrayChannels(list(channels), rate_hz, unit, overrides)
                signals = ArraySignals.of_array(eeg, rows, pairs)
            source = SegmentedEeg.of_signals(signals, system.device)
            seconds = max(source.segments, key=len)
            centre = seconds[len(seconds) // 2]
            middle = source.segments[seconds].read(centre, centre + _CHECKED_S)
            warn_of_amplitude("The EEG", float(middle.std(1).median()), "Check its unit.")
            warn_of_missing("The EEG", system.pairs, source.pairs)
        total_s = sum(map(len, source.segments))
        with progress("Detecting", total=total_s, unit="s", leave=False) as bar:
            return detect(self._checkpoint, source, bar.update)

    @remedy_style(as_argument, ("cap",))
    @account.warning()
    def stream(
        self, channels: Sequence[str], rate_hz: float, unit: str, cap: str | None = None
    ) -> Stream:
        """Start on a recording that arrives in chunks. `cap` is as in a call of the detector."""
        if self.delay_s is None:
            raise UserError(
                f"{self._checkpoint.config['name']} needs the whole recording, so it cannot "
                "stream. Call the detector on the finished recording, or train another model."
            )
        overrides = Overrides(cap=check(cap, str | None, "cap"))
        overrides, pairs = self._settle(_named(channels), overrides, "The stream")
        checkpoint = replace(self._checkpoint, system=system_for_pairs(self._system, pairs))
        stream = Stream(checkpoint, ArrayChannels(list(channels), rate_hz, unit, overrides))
        warn_of_missing("The stream", self.pairs, stream.pairs)
        return stream

    def _settle(
        self, channels: Sequence[Channel], overrides: Overrides, name: str
    ) -> tuple[Overrides, tuple[str, ...]]:
        """For EEG without a file: give the cap as renames, and the pairs to read."""
        overrides = with_cap_as_renames(overrides, [x.label for x in channels], name)
        pairs = self._system.pairs
        if self._system.takes_any_pairs:
            pairs = wanted_or_own_pairs(resolve_channels(channels, overrides), pairs, name)
        return overrides, pairs


def _named(labels: Sequence[str]) -> list[Channel]:
    """Channels of which only the labels matter."""
    return [Channel(label, "uV", Fraction(1), 1) for label in labels]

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
from eegnet.recordings.formats.mne_files import raw_channels
from eegnet.recordings.header import Channel, Overrides, Unit
from eegnet.recordings.quality import warn_of_amplitude
from eegnet.recordings.recording import wanted_or_own_pairs
from eegnet.support.errors import UserError, os_errors_as_user_errors
from eegnet.support.settings import check

if TYPE_CHECKING:
    import mne

# Resampling looks ahead by less than this, at every usual rate.
_RESAMPLING_DELAY_S = 1
_AMPLITUDE_CHECK_S = 2


class Detector:
    """A trained model that detects events in recordings, arrays and live streams.

    Call it on a finished recording, or use `stream` for samples that are still arriving.

    Parameters
    ----------
    checkpoint : str or Path
        A run's `model.ckpt`, or `"pretrained"` for the seizure detector that comes with eegnet.
    threshold : float, optional
        A probability above 0 and up to 1, used instead of the checkpoint's tuned threshold.
        A model that takes the likeliest class has no threshold.
    device : str
        The device to compute on, such as `"cuda"`.
    trust_code : bool
        Whether the checkpoint may import a network of your own, and so run its code.

    Raises
    ------
    UserError
        For whatever the caller can mend, here and in every method. The message gives the cause
        and the remedy.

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
        """The names of the model's classes, in the order of the probabilities' columns."""
        return self._system.task.classes

    @property
    def pairs(self) -> tuple[str, ...]:
        """The pairs (bipolar derivations, such as `FP1-F7`) that the model takes.

        Those that a recording lacks are masked. If a recording gives none of them, a model that
        takes any pairs reads the recording's own instead.
        """
        return self._system.pairs

    @property
    def delay_s(self) -> int | None:
        """The most seconds that a stream must run past a second's end before it gives that second.

        It is `None` if the model needs the whole recording, and so cannot stream.
        """
        system = self._system
        if math.isinf(system.wait_s):
            return None
        waited_s = max(int(system.wait_s) - 1, 0)
        return waited_s + system.context_s + system.extractor.margin_s + _RESAMPLING_DELAY_S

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
        """Detect events in a whole recording.

        Parameters
        ----------
        eeg : str, Path, mne.io.Raw or array of shape (n_channels, n_samples)
            A recording's file, an MNE `Raw`, or the samples themselves. An array needs
            `channels`, `rate_hz` and `unit`.
        channels : sequence of str, optional
            The label of each row of an array, such as `"Fp1"` or `"Fp1-F7"`.
        rate_hz : float, optional
            The sampling rate of an array.
        unit : {"uV", "mV", "V", "nV"}, optional
            The unit of an array. For a file, it overrules the header. A `Raw` takes none.
        rename : mapping of str to str, optional
            New labels for channels, by their present labels, as in the setting `data.rename`.
        cap : str, optional
            The name of a cap whose numbered electrodes are mapped to 10-20 sites, such as
            `"biosemi128"`, as in the setting `data.cap`.

        Returns
        -------
        Result
            The probabilities of every whole second, and the events.
        """
        renames = check(rename or {}, dict[str, str], "rename")
        overrides = Overrides(renames, cap=check(cap, str | None, "cap"))
        is_file, is_raw = isinstance(eeg, str | os.PathLike), hasattr(eeg, "get_channel_types")
        if (is_file or is_raw) and (channels is not None or rate_hz or (unit and is_raw)):
            raise UserError("A file or a Raw has its own channels and rate. Leave them out.")
        if isinstance(eeg, str | os.PathLike):
            overrides = replace(overrides, unit=check(unit, Unit | None, "unit"))
            recording = RecordingOpener(self._system, overrides)(Path(eeg).expanduser())
            return detect(
                self._checkpoint, SegmentedEeg.from_recording(recording, self._system.device)
            )
        if is_raw:
            overrides, pairs = self._resolve_pairs(raw_channels(eeg, "V"), overrides, "The EEG")
            signals = ArraySignals.from_raw(eeg, pairs, overrides)
        elif channels is None or rate_hz is None or unit is None:
            raise UserError('An array needs channels, rate_hz and unit, such as unit="uV".')
        else:
            overrides, pairs = self._resolve_pairs(_as_channels(channels), overrides, "The EEG")
            array_channels = ArrayChannels(list(channels), rate_hz, unit, overrides)
            signals = ArraySignals.from_array(eeg, array_channels, pairs)
        segmented = SegmentedEeg.from_signals(signals, self._system.device)
        longest = max(segmented.segments, key=len)
        middle_s = longest[len(longest) // 2]
        excerpt = segmented.segments[longest].read(middle_s, middle_s + _AMPLITUDE_CHECK_S)
        warn_of_amplitude("The EEG", float(excerpt.std(1).median()), "Check its unit.")
        warn_of_missing("The EEG", self.pairs, segmented.pairs)
        return detect(self._checkpoint, segmented)

    @remedy_style(as_argument, ("cap",))
    @account.warning()
    def stream(
        self, channels: Sequence[str], rate_hz: float, unit: str, cap: str | None = None
    ) -> Stream:
        """Start detecting in a recording that arrives in chunks.

        Parameters
        ----------
        channels : sequence of str
            The label of each row of the chunks, such as `"Fp1"` or `"Fp1-F7"`.
        rate_hz : float
            The sampling rate.
        unit : {"uV", "mV", "V", "nV"}
            The unit of the samples.
        cap : str, optional
            The name of a cap with numbered electrodes, as in the setting `data.cap`.

        Returns
        -------
        Stream
            A new stream, to push the chunks into.

        Raises
        ------
        UserError
            If the model needs the whole recording, in which case `delay_s` is `None`.
        """
        if self.delay_s is None:
            raise UserError(
                f"{self._checkpoint.config['name']} needs the whole recording, so it cannot "
                "stream. Call the detector on the finished recording, or train another model."
            )
        overrides = Overrides(cap=check(cap, str | None, "cap"))
        overrides, pairs = self._resolve_pairs(_as_channels(channels), overrides, "The stream")
        checkpoint = replace(self._checkpoint, system=system_for_pairs(self._system, pairs))
        stream = Stream(checkpoint, ArrayChannels(list(channels), rate_hz, unit, overrides))
        warn_of_missing("The stream", self.pairs, stream.pairs)
        return stream

    def _resolve_pairs(
        self, channels: Sequence[Channel], overrides: Overrides, name: str
    ) -> tuple[Overrides, tuple[str, ...]]:
        """Choose the pairs to read from the channels of an array, a Raw or a stream.

        Return the overrides, with any cap turned into renames, and those pairs. Messages call the
        EEG `name`.
        """
        overrides = with_cap_as_renames(overrides, [channel.label for channel in channels], name)
        pairs = self._system.pairs
        if self._system.takes_any_pairs:
            pairs = wanted_or_own_pairs(resolve_channels(channels, overrides), pairs, name)
        return overrides, pairs


def _as_channels(labels: Sequence[str]) -> list[Channel]:
    """Wrap labels in `Channel` objects whose unit and rate are placeholders."""
    return [Channel(label, "uV", Fraction(1), 1) for label in labels]

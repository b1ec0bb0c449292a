"""What a detector gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegnet.recordings.event_files import Event
from eegnet.recordings.quality import BadSpan

if TYPE_CHECKING:
    import mne


@dataclass(frozen=True, eq=False)
class Result:
    """For a whole recording, or for what one chunk of a stream has completed.

    Attributes
    ----------
    classes
        The names of the columns of `probabilities`.
    onset_s
        The second of the first row, counted from the first sample.
    probabilities
        (second, class). A second in a gap of the recording has NaN.
    events
        In order of time.
    masked
        When each channel was dead or saturated, if the model masks such channels.
    """

    classes: tuple[str, ...]
    onset_s: int
    probabilities: np.ndarray
    events: Sequence[Event]
    masked: Sequence[BadSpan] = ()

    def to_annotations(self) -> "mne.Annotations":
        """The events, ready for `raw.set_annotations`."""
        import mne  # Optional, and slow to import.

        return mne.Annotations(
            [event.start_s for event in self.events],
            [event.stop_s - event.start_s for event in self.events],
            [event.label for event in self.events],
        )

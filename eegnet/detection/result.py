"""The probabilities and events that detection returns."""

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
    """The probabilities and events of a whole recording, or of what a stream's chunk completed.

    Attributes
    ----------
    classes : tuple of str
        The names of the columns of `probabilities`.
    onset_s : int
        The second of the first row of `probabilities`, counted from the first sample.
    probabilities : ndarray of shape (n_seconds, n_classes)
        Each second's probability of each class, with NaN in a gap of the recording.
    events : sequence of Event
        The events, in order of time.
    masked : sequence of named tuples
        When each channel was dead or saturated, with the fields `start_s`, `stop_s`, `channel`
        and `kind`. It is empty unless the model masks such channels.
    """

    classes: tuple[str, ...]
    onset_s: int
    probabilities: np.ndarray
    events: Sequence[Event]
    masked: Sequence[BadSpan] = ()

    def to_annotations(self) -> "mne.Annotations":
        """Convert the events to MNE's annotations, ready for `raw.set_annotations`.

        Returns
        -------
        mne.Annotations
            Each event's onset and duration in seconds, with its label as the description.
        """
        import mne  # Optional, and slow to import.

        return mne.Annotations(
            [event.start_s for event in self.events],
            [event.stop_s - event.start_s for event in self.events],
            [event.label for event in self.events],
        )

"""From a probability for each second to one for the recording."""

from dataclasses import dataclass

import numpy as np

from eegnet.corpora.corpus import ABNORMAL
from eegnet.recordings.event_files import Detection


@dataclass
class Tally:
    """With `by_majority`, the share of seconds that lean to abnormal; without, their mean."""

    by_majority: bool
    threshold: float
    total: float = 0.0
    seconds: int = 0

    def add(self, probability: np.ndarray) -> "Tally":
        recorded = probability[~np.isnan(probability)]
        self.total += float(np.sum(recorded >= 0.5 if self.by_majority else recorded, dtype=float))
        self.seconds += len(recorded)
        return self

    @property
    def probability(self) -> float:
        return self.total / self.seconds

    @property
    def decision(self) -> int:
        return int(self.probability >= self.threshold)

    def finding(self, duration_s: float) -> Detection:
        """The decision as an event that spans the recording."""
        confidence = self.probability if self.decision else 1 - self.probability
        return Detection(0, duration_s, confidence, ABNORMAL.classes[self.decision])

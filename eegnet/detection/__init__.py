"""Running a trained model on files, MNE's Raw, arrays and live streams.

Start at `Detector`, the public interface. `offline` detects in a finished recording and `stream`
in a live one, both through `segment`. `batch` detects in many files, and `outputs` writes and
reads back each one's results.
"""

from eegnet.detection.detector import Detector
from eegnet.detection.result import Result
from eegnet.detection.stream import Stream
from eegnet.recordings.event_files import Event
from eegnet.support.errors import UserError

__all__ = ["Detector", "Event", "Result", "Stream", "UserError"]

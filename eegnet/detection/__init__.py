"""Using a trained model from Python: on files, on MNE's Raw, on arrays and on live streams."""

from eegnet.detection.detector import Detector
from eegnet.detection.result import Result
from eegnet.detection.stream import Stream
from eegnet.recordings.event_files import Event
from eegnet.support.errors import UserError

__all__ = ["Detector", "Event", "Result", "Stream", "UserError"]

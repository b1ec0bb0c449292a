"""A reader's marks on recordings, kept on disk and written as labels for training.

Start at `Marks`. A script reviews as the browser does:

    with Marks.open(folder) as marks:
        recording = open_recording(path)
        marks.change(recording, [Mark(60, 95, "seizure"), Mark(0, 600, "read")])
"""

from eegnet.review.marks.store import Marks
from eegnet.review.marks.timeline import Mark

__all__ = ["Mark", "Marks"]

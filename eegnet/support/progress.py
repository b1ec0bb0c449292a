"""Progress bars that suit both a terminal and a cluster's log file."""

import sys
from collections.abc import Iterable

from tqdm import tqdm

_LOG_FILE_INTERVAL_S = 20


def progress(
    description: str,
    items: Iterable | None = None,
    *,
    total: int | None = None,
    unit: str,
    leave: bool = True,
) -> tqdm:
    """Create a progress bar that wraps `items`, or counts up to `total` by calls of `update`.

    With `leave=False` the bar appears only if the work takes a while, and goes when it is done.
    """
    interval_s = 0.1 if sys.stderr.isatty() else _LOG_FILE_INTERVAL_S
    delay_s = 0 if leave else max(interval_s, 1)
    return tqdm(
        items, description, total, leave, unit=f" {unit}", mininterval=interval_s, delay=delay_s
    )

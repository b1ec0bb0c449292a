"""The one rule for what lies beyond the ends of a recording: its mirror image.

Zeros would look like a flat channel, and would tell a model where a recording begins and ends.
"""

import numpy as np


def mirror(positions: np.ndarray, length: int) -> np.ndarray:
    """Fold any positions into `range(length)`: -1 becomes 0, and `length` becomes `length - 1`."""
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)

"""Where the package's messages go while a command runs."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def logging_to(handler: logging.Handler) -> Iterator[None]:
    """Send the package's messages to `handler`, and not to whatever Hydra has set up."""
    logger = logging.getLogger("eegnet")
    propagate, logger.propagate = logger.propagate, False
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate
        handler.close()


class Terminal(logging.Handler):
    """Prints messages above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        tqdm.write(prefix + record.getMessage(), file=sys.stderr)

"""Where the package's messages go while a command runs."""

import logging
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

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


def logging_to_terminal() -> AbstractContextManager[None]:
    """For a command, and for a job that a launcher has put in a process of its own."""
    handlers = logging.getLogger("eegnet").handlers
    is_done = any(isinstance(handler, _Terminal) for handler in handlers)
    return nullcontext() if is_done else logging_to(_Terminal())


class LogFile(logging.FileHandler):
    """On a full disk it falls silent. The job's own next write reports that."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, encoding="utf-8", errors="replace")
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))

    def handleError(self, record: logging.LogRecord) -> None:
        pass

    def close(self) -> None:
        with suppress(OSError):
            super().close()


class _Terminal(logging.Handler):
    """Prints messages above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        tqdm.write(prefix + record.getMessage(), file=sys.stderr)

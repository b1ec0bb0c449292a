"""Where the package's messages go while it works."""

import logging
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from tqdm import tqdm

_logger = logging.getLogger("eegnet")


@contextmanager
def logging_to(handler: logging.Handler) -> Iterator[None]:
    """Send the package's messages to `handler` too. A level that the caller has set stands."""
    level = _logger.level
    _logger.setLevel(level or logging.INFO)
    _logger.addHandler(handler)
    try:
        yield
    finally:
        _logger.removeHandler(handler)
        _logger.setLevel(level)
        handler.close()


@contextmanager
def logging_to_terminal() -> Iterator[None]:
    """Print the package's messages on stderr inside the block, bypassing the root logger.

    It is for a process that is ours, in place of whatever Hydra or a launcher has set up.
    """
    is_installed = any(isinstance(handler, _Terminal) for handler in _logger.handlers)
    propagate, _logger.propagate = _logger.propagate, False
    try:
        with nullcontext() if is_installed else logging_to(_Terminal()):
            yield
    finally:
        _logger.propagate = propagate


def default_logging() -> AbstractContextManager[None]:
    """Log to the terminal inside the block, unless the calling program has its own handlers."""
    return nullcontext() if _logger.hasHandlers() else logging_to_terminal()


class LogFile(logging.FileHandler):
    """A log file that falls silent on a full disk, which the job's own next write reports."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, encoding="utf-8", errors="replace")
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))

    def handleError(self, record: logging.LogRecord) -> None:
        """Ignore a failure to write a message."""

    def close(self) -> None:
        """Close the file, ignoring a failure to flush it."""
        with suppress(OSError):
            super().close()


class _Terminal(logging.Handler):
    """A log handler that prints messages above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print a message on stderr, with a prefix if it is a warning or an error."""
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        tqdm.write(prefix + record.getMessage(), file=sys.stderr)

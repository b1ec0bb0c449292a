"""Starting the server, on this machine alone."""

import os
import secrets
import socket
import sys
import threading
import webbrowser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import uvicorn

from eegnet.detection.inputs import find_recordings
from eegnet.reading import account
from eegnet.recordings.header import Overrides
from eegnet.review.marks import Marks
from eegnet.review.server.guard import Guard
from eegnet.review.server.routes import create_app
from eegnet.review.server.session import ReviewSession
from eegnet.support.errors import Problem, UserError, raise_problems
from eegnet.systems.checkpoint import Checkpoint

_HOST = "127.0.0.1"


class ReviewServer(NamedTuple):
    """A server whose port is open, with the address, token included, of its page."""

    address: str
    server: uvicorn.Server
    listener: socket.socket

    def run(self) -> None:
        """Answer requests until a signal arrives or `server.should_exit` is set."""
        self.server.run([self.listener])


@contextmanager
def start_server(
    checkpoint: Checkpoint, inputs: Sequence[Path], marks: Marks, overrides: Overrides, port: int
) -> Iterator[ReviewServer]:
    """Open a port on this machine for a review, and detect in the background during the block.

    Parameters
    ----------
    checkpoint : Checkpoint
        The seizure model.
    inputs : sequence of Path
        Recordings, or folders to search for them.
    marks : Marks
        The open marks, whose folder also takes the detections.
    overrides : Overrides
        The user's corrections to the channels' labels and unit.
    port : int
        The port to listen on, or 0 for any free one.

    Yields
    ------
    ReviewServer
        Requests wait until its `run` is called.
    """
    session = ReviewSession(checkpoint, _require_recordings(inputs), marks, overrides)
    token = secrets.token_urlsafe(24)
    config = uvicorn.Config(
        Guard(create_app(session), token),
        # Its log of requests would show the token.
        access_log=False,
        log_config=None,
        log_level="error",
        http="h11",
        ws="none",
        lifespan="off",
        proxy_headers=False,
        timeout_graceful_shutdown=5,
    )
    with _listen(port) as listener, session.detecting():
        address = f"http://{_HOST}:{listener.getsockname()[1]}/?token={token}"
        yield ReviewServer(address, uvicorn.Server(config), listener)


@contextmanager
def open_in_browser(address: str, folder: Path) -> Iterator[None]:
    """Open an address in the user's browser, if there is a screen to show it on.

    The browser gets a private file in `folder` that redirects there, since other users can see a
    command's arguments. The file lasts as long as the block.
    """
    hints = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    if sys.platform == "linux" and not any(map(os.environ.get, hints)):
        # Without a screen, a text browser would take over the terminal.
        yield
        return
    # A sandboxed browser cannot read the system's temporary folder.
    with TemporaryDirectory(prefix="opening-", dir=folder) as private:
        page = Path(private, "review.html").absolute()
        page.write_text(f'<meta http-equiv="refresh" content="0; url={address}">')
        threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
        yield


@account.warning()
def _require_recordings(inputs: Sequence[Path]) -> list[Path]:
    """Find the recordings in files and folders, and raise `UserError` for any bad input."""
    files, problems = find_recordings(inputs)
    for file in files:
        if not file.exists() and not file.is_symlink():
            problems.append(Problem(file, f"{file}: no such file or folder. Check the path."))
    raise_problems(problems)
    return files


def _listen(port: int) -> socket.socket:
    """Return a socket that listens on a port of the loopback address."""
    try:
        listener = socket.create_server((_HOST, port))
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise UserError(f"Port {port} cannot be used ({cause}). Give --port another.") from None
    # Its connections inherit this. Without it, a small answer waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener

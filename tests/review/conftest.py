import re
import shutil
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import requests
from helpers import data_of
from playwright.sync_api import sync_playwright

from eegnet.detection.loading import load_checkpoint
from eegnet.recordings.header import AS_WRITTEN
from eegnet.review.marks import Marks
from eegnet.review.server.serving import start_server

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# Keeps the words that were drawn on each canvas since it was last cleared.
RECORD_CANVAS_TEXT = """{
    const ctx = CanvasRenderingContext2D.prototype, { fillText, scale } = ctx;
    ctx.scale = function (...x) { this.canvas.words = []; scale.apply(this, x); };
    ctx.fillText = function (...x) { this.canvas.words.push(`${x[0]}`); fillText.apply(this, x); };
}"""
LEFT_PX, RIGHT_PX = 112, 52


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session, since Playwright keeps an event loop running in this thread."""
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not path:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A page that fails the test on any console error, dialog, or request to another address."""
    errors, requested, opened = [], [], set()
    with browser.new_context() as context:
        context.add_init_script(RECORD_CANVAS_TEXT)
        context.on("console", lambda x: x.type == "error" and errors.append(x.text))
        context.on("weberror", lambda x: errors.append(x.error))
        context.on("dialog", lambda dialog: errors.append(dialog.message))
        context.on("request", lambda request: requested.append(request.url))
        page = context.new_page()
        page.on("domcontentloaded", lambda _: opened.add(page.url.partition("?")[0]))

        def at(canvas, share):
            """The point of a canvas at that share of its time axis."""
            box = page.locator(f"#{canvas}").bounding_box()
            x = LEFT_PX + share * (box["width"] - LEFT_PX - RIGHT_PX)
            return {"x": x, "y": box["height"] / 2}

        page.at, page.errors = at, errors
        page.written = lambda canvas: page.evaluate(f"document.getElementById('{canvas}').words")
        yield page
    assert errors == []
    assert all(re.fullmatch(r"file:.*\.html|http://127\.0\.0\.1:\d+/", x) for x in opened)
    assert requested and all(url.startswith(tuple(opened)) for url in requested)


@pytest.fixture(scope="session")
def model(train_once):
    return train_once("review", "model=hmm", *data_of("hmm")) / "model.ckpt"


@pytest.fixture
def serve(model, tmp_path):
    """Start a server in this process, after ending the last, and wait for its detection.

    At this threshold each unbroken segment is one detection.
    """

    def serve(*inputs, threshold=1e-9, checkpoint=model):
        stack.close()
        marks = stack.enter_context(Marks.open(tmp_path / "out"))
        loaded = load_checkpoint(checkpoint, threshold, "cpu", False)
        server = stack.enter_context(start_server(loaded, inputs, marks, AS_WRITTEN, 0))
        thread = threading.Thread(target=server.run)
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, server.server, "should_exit", True)
        root, token = server.address.split("/?token=")

        def ask(path, body=None, headers=None, **query):
            with requests.Session() as session:
                session.trust_env = False
                content = {"data" if isinstance(body, bytes) else "json": body}
                method, query = "GET" if body is None else "POST", {"token": token, **query}
                return session.request(method, root + path, query, headers=headers, **content)

        while ask("/state").json()["waiting"]:
            time.sleep(0.02)
        return SimpleNamespace(address=server.address, root=root, token=token, ask=ask)

    with ExitStack() as stack:
        yield serve

"""Whether `eegnet review` is as quick and as small on a day of EEG as on ten minutes.

A server runs for each file, and the two take turns. A screen is timed twice, at random places: as
a request, and in headless Chromium from the press of a key to the frame after it is drawn. Memory
is a server's peak resident size, with its detection and its trends. It needs Linux, Chromium, the
`dev` extra and 1 GB of disk.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import requests
from common import add_device, report, simulated_file
from playwright.sync_api import sync_playwright

LENGTHS_S = {"10 min": 600, "24 h": 86_400}
# What the page asks for: a screen of 10 s, and the seconds in which its filters settle.
READ_S = 13
TURN_THE_PAGE = """async () => {
    const frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    while (document.body.ariaBusy === "true") await frame();
    await frame();
    const began = performance.now();
    await new Promise((done) => {
        new MutationObserver(done).observe(document.getElementById("time"), { childList: true });
        const press = new KeyboardEvent("keydown", { key: "ArrowRight", bubbles: true });
        document.body.dispatchEvent(press);
    });
    await frame();
    return performance.now() - began;
}"""


class Server:
    def __init__(self, process, session):
        began, self._pid, self._session = time.perf_counter(), process.pid, session
        self.address = process.stdout.readline().strip()
        self.ask("screen", recording=0, montage="tcp", start=0, seconds=READ_S)
        self.first_screen_s = time.perf_counter() - began
        while self.ask("state").json()["waiting"]:
            time.sleep(0.5)
        self.detected_s = time.perf_counter() - began

    def ask(self, route, **query):
        answer = self._session.get(self.address.replace("/?", f"/{route}?"), params=query)
        answer.raise_for_status()
        return answer

    def screen_ms(self, start_s):
        began = time.perf_counter()
        self.ask("screen", recording=0, montage="double_banana", start=start_s, seconds=READ_S)
        return 1000 * (time.perf_counter() - began)

    def peak_mb(self):
        status = Path(f"/proc/{self._pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024


@contextmanager
def serving(checkpoint, path, device):
    command = [sys.executable, "-c", "from eegnet.commands.cli import main; main()", "review"]
    command += [checkpoint, path, f"--out={path.with_suffix('')}", "--no-browser"]
    command += [f"--device={device}"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process,
        requests.Session() as session,
    ):
        session.trust_env = False
        try:
            yield Server(process, session)
        finally:
            process.terminate()


def open_page(browser, server):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    with page.expect_response(re.compile("/overview")):
        page.goto(server.address)
    page.locator("#time", has_text=":").wait_for()
    return page


def turn_ms(page, share):
    """The time to turn the page, after a click at that share of the trends."""
    box = page.locator("#overview").bounding_box()
    page.mouse.click(box["x"] + box["width"] * (0.1 + 0.8 * share), box["y"] + box["height"] / 2)
    return page.evaluate(TURN_THE_PAGE)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoint", default="pretrained")
    parser.add_argument("--screens", type=int, default=100)
    add_device(parser, stays="All but the detection runs")
    args = parser.parse_args()
    with ExitStack() as stack:
        folder, servers = Path(stack.enter_context(tempfile.TemporaryDirectory())), {}
        for name, seconds in LENGTHS_S.items():
            path = simulated_file(folder / f"{seconds}.edf", seconds)
            servers[name] = stack.enter_context(serving(args.checkpoint, path, args.device))
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
            args=["--disable-background-networking", "--disable-component-update"],
        )
        pages = {name: open_page(browser, server) for name, server in servers.items()}
        shares = np.random.default_rng(0).random(args.screens)
        request_ms = [
            [servers[x].screen_ms(int(at * LENGTHS_S[x])) for x in servers] for at in shares
        ]
        page_turn_ms = [[turn_ms(page, at) for page in pages.values()] for at in shares]
        measures = {
            "Request, median (ms)": np.median(request_ms, 0),
            "Key to picture, median (ms)": np.median(page_turn_ms, 0),
            "Key to picture, 95th percentile (ms)": np.percentile(page_turn_ms, 95, 0),
            "Peak memory (MB)": [x.peak_mb() for x in servers.values()],
            "Start to the first screen (s)": [x.first_screen_s for x in servers.values()],
            "Start to the end of detection (s)": [x.detected_s for x in servers.values()],
        }
    request, turn, _, memory, *_ = measures.values()
    metrics = {
        "request_time_ratio": request[1] / request[0],
        "screen_time_ratio": turn[1] / turn[0],
        "screens_per_s": 1000 / turn[1],
        "memory_ratio": memory[1] / memory[0],
    }
    rows = [[name, *(f"{x:.1f}" for x in values)] for name, values in measures.items()]
    report("eegnet review", ["", *LENGTHS_S], rows, metrics)


if __name__ == "__main__":
    main()

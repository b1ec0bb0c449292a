"""What the server of `eegnet review` answers, and what it refuses."""

import http.client
import json
import socket
import time
import webbrowser
from pathlib import Path

import numpy as np
import pytest
from helpers import noise, write_edf

from eegnet.commands.cli import main
from eegnet.review.server import session
from eegnet.review.server.serving import open_in_browser

ELECTRODES = ["FP1", "F7", "T3", "T5", "O1", "FP2", "F8", "T4", "T6", "O2"]
SCREEN = {"recording": 0, "montage": "tcp", "start": 0, "seconds": 5}
READING = ["/", "/state", "/layout", "/overview", "/notes", "/screen", "/export"]


@pytest.fixture
def path(tmp_path):
    return write_edf(tmp_path / "in/a.edf", noise(ELECTRODES, 20), patient="Secret_Name")


@pytest.fixture
def server(serve, path):
    return serve(path)


def first(server):
    return server.ask("/state").json()["recordings"][0]


def marking(server, *marks):
    return {"recording": 0, "revision": first(server)["revision"], "add": marks}


def assert_all_refused(server, **how):
    for path in READING:
        assert server.ask(path, **SCREEN, **how).status_code == 403
    assert server.ask("/marks", marking(server, [1, 2, "seizure"]), **how).status_code == 403
    assert server.ask("/patient", {"recording": 0, "patient": "x"}, **how).status_code == 403
    assert (first(server)["marks"], first(server)["patient"]) == ([], None)


def test_a_request_without_the_token_is_refused(server):
    assert server.root.startswith("http://127.0.0.1:") and len(server.token) >= 32
    for token in (None, "", server.token[:-1], "é"):
        assert_all_refused(server, token=token)


def test_another_host_is_refused_but_not_a_tunnels_port(server):
    for host in ("other.invalid", "localhost.other.invalid", "127.0.0.1.other.invalid:80"):
        assert_all_refused(server, headers={"Host": host})
    tunnelled = {"Host": "localhost:9", "Origin": "http://localhost:9"}
    assert server.ask("/marks", marking(server, [1, 2, "seizure"]), tunnelled).ok


def test_another_origin_is_refused(server):
    for origin in ("http://other.invalid", "null", "http://127.0.0.1:9"):
        assert_all_refused(server, headers={"Origin": origin})


def test_a_file_outside_the_list_is_refused(server, path):
    other = write_edf(path.with_name("b.edf"), noise(ELECTRODES, 20))
    for recording, status in [(1, 404), (-1, 404), (str(other), 400), ("b.edf", 400)]:
        for route in ("/layout", "/overview", "/notes", "/screen"):
            assert server.ask(route, **{**SCREEN, "recording": recording}).status_code == status
    for route in ("/b.edf", "/marks.json", "/..%2Fin%2Fb.edf", f"/{other}"):
        assert server.ask(route).status_code == 404


def test_oversized_and_malformed_requests_are_refused(server):
    # The refusal comes although the body is never sent.
    connection = http.client.HTTPConnection(server.root.removeprefix("http://"), timeout=10)
    connection.request("POST", f"/marks?token={server.token}", None, {"Content-Length": 10**9})
    assert connection.getresponse().status == 413
    connection.close()
    for query in ({"seconds": 10**6}, {"start": "x"}, {"montage": "other"}, {"seconds": 0}):
        assert server.ask("/screen", **{**SCREEN, **query}).status_code == 400
    marks = [[2, 1, "seizure"], [1, 2, "maybe"], [30, 40, "seizure"], [np.nan, 2, "read"], [1]]
    bodies = [json.dumps(marking(server, mark)).encode() for mark in marks]
    for body in (b"{", b"\xff", b"[" * 10**5, b"{}", *bodies):
        answer = server.ask("/marks", body)
        assert answer.status_code == 400 and len(answer.text) < 300
    assert first(server)["marks"] == []


def test_the_patients_name_goes_nowhere(server, tmp_path):
    server.ask("/marks", marking(server, [1, 2, "seizure"]))
    answers = [server.ask(route, **SCREEN) for route in READING]
    files = [x.read_bytes() for x in (tmp_path / "out").rglob("*") if x.is_file()]
    assert all(answers) and b"Secret" not in b"".join([*files, *(x.content for x in answers)])


def test_a_screen_has_the_files_samples_its_gaps_and_its_dead_channels(serve, tmp_path):
    signals = noise(ELECTRODES, 20)
    signals["O2"][:] = 0
    server = serve(write_edf(tmp_path / "a.edf", signals, onsets=[*range(10), *range(12, 22)]))
    montages = server.ask("/layout", recording=0).json()["montages"]
    assert list(montages) == ["double_banana", "tcp", "average"]
    mean = np.mean([signals[x] for x in ELECTRODES if x != "O2"], 0)
    for montage, row, wanted, dead in [
        ("double_banana", "F7-T3", signals["F7"] - signals["T3"], "T6-O2"),
        ("average", "T3-AVG", signals["T3"] - mean, "O2-AVG"),
    ]:
        names = [x["pair"] for x in montages[montage]["rows"]]
        content = server.ask("/screen", recording=0, montage=montage, start=8, seconds=6).content
        rows = np.frombuffer(content, "<f4", len(names) * 1500).reshape(-1, 1500)
        states = np.frombuffer(content, np.uint8, offset=rows.nbytes).reshape(-1, 6)
        with_gap = np.insert(wanted[2000:3000], 500, np.full(500, np.nan))
        np.testing.assert_allclose(rows[names.index(row)], with_gap, atol=0.05)
        assert [name for name, own in zip(names, states, strict=True) if own.any()] == [dead]


def test_detections_are_reused_and_new_ones_leave_the_marks(serve, model, path, monkeypatch):
    out = path.parents[1] / "out"
    command = ["detect", str(model), str(path), f"--out={out}", "--threshold=1e-9"]
    main(command)
    with monkeypatch.context() as patch:
        patch.delattr(session, "detect_recording")
        server = serve(path)
    assert first(server)["candidates"][0]["is_detected"] and (out / "a.html").exists()
    server.ask("/marks", marking(server, [1, 2, "seizure"]))
    written = (out / "reviewed.csv").read_text()
    main(command)
    after = first(serve(path, threshold=1))
    assert not any(x["is_detected"] for x in after["candidates"])
    assert len(after["marks"]) == 1 and (out / "reviewed.csv").read_text() == written


def test_masked_channels_are_named_even_from_a_saved_detection(serve, every_model, tmp_path):
    signals = noise(ELECTRODES, 30)
    signals["T3"][2500:5000] = 0
    path = write_edf(tmp_path / "a.edf", signals)
    for _ in range(2):
        server = serve(path, checkpoint=every_model["adaptive"] / "model.ckpt")
        assert first(server)["masked"] == "T3 (dead for 10 s)"


def test_a_bad_file_stops_no_other(serve, path):
    path.with_name("0.edf").write_text("no EEG")
    bad, good = serve(path.parent).ask("/state").json()["recordings"]
    assert "0.edf" in bad["problem"] and good["candidates"]


def test_the_command_refuses_what_cannot_work(model, path, tmp_path, refusal):
    command = ["review", str(model), f"--out={tmp_path / 'out'}", "--no-browser"]
    assert "no such file" in refusal(main, [*command, str(tmp_path / "lost.edf")])
    assert "Nothing has been marked" in refusal(main, [*command, str(path), "--export=E"])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = f"--port={taken.getsockname()[1]}"
        assert "Give --port another" in refusal(main, [*command, str(path), port])


def test_the_token_reaches_the_browser_in_a_private_file(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(webbrowser, "open", opened.append)
    with open_in_browser("http://127.0.0.1:9/?token=secret", tmp_path):
        while not opened:
            time.sleep(0.01)
        file = Path(opened[0].removeprefix("file://"))
        assert "token=secret" in file.read_text() and file.parent.stat().st_mode & 0o077 == 0
    assert "secret" not in opened[0] and not file.exists()

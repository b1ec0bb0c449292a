import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from helpers import noise, write_edf

from eegnet.corpora.layouts.chbmit import read_chbmit
from eegnet.support.errors import UserError


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A small CHB-MIT on loopback. `drop` names files whose next transfer is cut short."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time.sleep", lambda _: None)
    files = {}
    for seed, case in enumerate(["chb01", "chb02", "chb03"]):
        edf = write_edf(tmp_path / "x.edf", noise(["T7-P7"], 20, seed=seed)).read_bytes()
        summary = f"File Name: {case}_16+.edf\nNumber of Seizures in File: 1\n"
        summary += "Seizure Start Time: 2 seconds\nSeizure End Time: 9 seconds\n"
        files |= {f"{case}/{case}-summary.txt": summary.encode(), f"{case}/{case}_16+.edf": edf}
    sums = "".join(f"{hashlib.sha256(raw).hexdigest()} {name}\n" for name, raw in files.items())
    state = SimpleNamespace(files={**files, "SHA256SUMS.txt": sums.encode()}, drop=set(), asked=[])

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.name = self.path[1:].replace("%2B", "+")
            self.send_response(200)
            self.send_header("Content-Length", len(state.files[self.name]))
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            state.asked.append(self.name)
            is_dropped = self.name in state.drop
            state.drop.discard(self.name)
            self.wfile.write(state.files[self.name][: 100 if is_dropped else None])

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        state.url = f"http://127.0.0.1:{server.server_port}/"
        state.root = tmp_path / "corpus"
        state.fetch = lambda patients=None: read_chbmit(state.root, patients, True, state.url)
        yield state
        server.shutdown()


def test_one_command_downloads_the_chosen_patients_and_trains(mirror, run, capsys):
    settings = [
        "data=chbmit",
        "data.download=true",
        f"data.url={mirror.url}",
        f"data.root={mirror.root}",
    ]
    run("train", "model=hmm", *settings, "data.patients=[chb01,chb03]")
    assert "Downloading 4 files" in capsys.readouterr().err
    assert sorted(path.name for path in mirror.root.glob("chb*")) == ["chb01", "chb03"]


def test_a_dropped_connection_is_retried_and_a_second_run_asks_nothing(mirror):
    mirror.drop |= {"chb02/chb02_16+.edf", "SHA256SUMS.txt"}
    assert len(mirror.fetch().entries) == 3
    assert mirror.asked.count("chb02/chb02_16+.edf") == 2
    mirror.asked.clear()
    mirror.fetch()
    assert not mirror.asked


def test_a_wrong_checksum_stops_and_a_restart_keeps_finished_files(mirror):
    name = "chb03/chb03_16+.edf"
    sound, mirror.files[name] = mirror.files[name], b"tampered"
    with pytest.raises(UserError, match=r"SHA256 hash of downloaded file \(chb03_16"):
        mirror.fetch()
    assert [path.name for path in (mirror.root / "chb03").iterdir()] == ["chb03-summary.txt"]
    mirror.files[name] = sound
    mirror.asked.clear()
    mirror.fetch()
    assert mirror.asked == [name]


def test_a_download_changes_no_file_of_the_users(mirror):
    mirror.fetch(["chb01"])
    summary, notes = mirror.root / "chb01/chb01-summary.txt", mirror.root / ".verified"
    corrected = summary.read_text().replace("9 seconds", "8 seconds")
    summary.write_text(corrected)
    notes.write_text("mine")
    with pytest.raises(UserError, match=r"differ from the published .*chb01-summary\.txt\. Move"):
        mirror.fetch()
    moved = summary.rename(mirror.root.with_name("corrected.txt"))
    assert len(mirror.fetch().entries) == 3
    assert (moved.read_text(), notes.read_text()) == (corrected, "mine")


@pytest.mark.parametrize("name", ["../chb01.edf", "{tmp}/chb01.edf", "chb01\\..\\..\\a.edf"])
def test_a_listed_path_may_not_leave_the_folder(mirror, tmp_path, name):
    mirror.files["SHA256SUMS.txt"] += f"{'0' * 64} {name.format(tmp=tmp_path)}\n".encode()
    with pytest.raises(UserError, match="outside the corpus's folder"):
        mirror.fetch()
    assert mirror.asked == ["SHA256SUMS.txt"]


def test_an_unknown_patient_is_named(mirror):
    with pytest.raises(UserError, match=r"no patient chb99\. Choose data\.patients from: chb01"):
        mirror.fetch(["chb99"])

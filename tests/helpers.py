"""Files and commands that tests share."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SMALL_DATA = ["data.n_patients=5", "data.duration_s=40"]
SMALL_CNN_LSTM = ["model.channels=[4,4]", "model.lstm_sizes=[8,8]", "model.window_s=5"]
SMALL_CNN_LSTM += ["model.fit.stretches=2"]
MODELS = sorted(path.stem for path in (ROOT / "conf/model").glob("*.yaml"))
DECIDE_ONCE = (
    "abnormal_forest",
    "abnormal_forest_published",
    "abnormal_hmm",
    "abnormal_hmm_pca",
    "abnormal_knn",
)


def data_of(model):
    """A small corpus of the model's task."""
    layout = {"abnormal": "_abnormal", "three": "_events"}.get(model.split("_")[0], "")
    sizes = ["data.n_patients=5", "data.duration_s=30", "data.pairs=[F7-T3,T3-T5,T5-O1,T6-O2]"]
    return [f"data=simulated{layout}", *sizes]


def write_edf(
    path, signals, rate=250, unit="uV", limit=1000, bdf=False, record_s=1, onsets=None, patient="X"
):
    """Write {label: values} byte by byte, so that tests can also make what libraries refuse to.

    `rate` is one rate or {label: rate}. `onsets` makes an EDF+D with those record onsets.
    """
    rates = rate if isinstance(rate, dict) else dict.fromkeys(signals, rate)
    top, width = (2**23 - 1, 3) if bdf else (2**15 - 1, 2)
    rows, blocks = [], []
    for label, values in signals.items():
        per_record = round(rates[label] * record_s)
        digital = np.clip(np.rint(np.asarray(values) / limit * top), -top, top).astype("<i4")
        raw = digital.view(np.uint8).reshape(-1, 4)[:, :width]
        blocks.append(raw.reshape(-1, per_record * width))
        rows.append((label, "", unit, -limit, limit, -top, top, "", per_record, ""))
    if onsets is not None:
        notes = b"".join(f"+{t}\x14\x14".encode().ljust(30 * width, b"\0") for t in onsets)
        blocks.append(np.frombuffer(notes, np.uint8).reshape(len(onsets), -1))
        rows.append(
            (f"{'BDF' if bdf else 'EDF'} Annotations", "", "", -1, 1, -top, top, "", 30, "")
        )

    def field(value, size):
        return (value if isinstance(value, bytes) else str(value).encode()).ljust(size)

    header = [
        (b"\xffBIOSEMI" if bdf else 0, 8),
        (patient, 80),
        ("X", 80),
        ("01.01.00", 8),
        ("00.00.00", 8),
        (256 * (len(rows) + 1), 8),
        ("" if onsets is None else "BDF+D" if bdf else "EDF+D", 44),
        (len(blocks[0]), 8),
        (record_s, 8),
        (len(rows), 4),
    ]
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        header += [(row[column], size) for row in rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(field(*each) for each in header) + np.hstack(blocks).tobytes())
    return path


def noise(labels, seconds, rate=250, seed=0):
    rng = np.random.default_rng(seed)
    return {label: rng.normal(0, 30, round(seconds * rate)) for label in labels}


def write_manifest(folder, rows, header="path,patient,split,label,start_s,stop_s", seconds=12):
    """A manifest of these rows, with a file of noise for each path that has none yet."""
    for seed, row in enumerate(rows):
        path = folder / row.split(",")[0]
        if not path.exists():
            write_edf(path, noise(["T3", "T5", "O1"], seconds, seed=seed), patient="Secret_Name")
    (folder / "manifest.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return folder / "manifest.csv"


def metrics_of(run):
    return json.loads((run / "metrics.json").read_text())


def probabilities_of(run):
    """{file name: rows of onset and probabilities}"""
    paths = sorted((run / "predictions").rglob("*_probabilities.tsv"))
    assert paths
    return {path.name: np.genfromtxt(path, skip_header=1, ndmin=2) for path in paths}


def assert_same_predictions(run, other, tolerance=0.0):
    ours, theirs = probabilities_of(run), probabilities_of(other)
    assert ours.keys() == theirs.keys()
    for name in ours:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=tolerance)


def python(*arguments, cwd, env=None):
    """Run Python in a fresh process, with nothing to read at a prompt."""
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(
        command,
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result


def curves(run, name):
    with (run / "logs/metrics.csv").open() as file:
        return [float(row[name]) for row in csv.DictReader(file) if row[name]]


def scored_files(run):
    """The recordings whose predictions a run wrote."""
    splits = json.loads((run / "splits.json").read_text())
    return [Path(each["path"]) for each in splits["test"] or splits["val"]]

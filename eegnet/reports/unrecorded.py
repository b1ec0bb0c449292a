"""Recognising the outputs of versions that kept no record of what they wrote.

Commands must go on working in the folders that those versions filled. What is recognised here is
adopted as unverified, so it can make way for a new output but is never deleted. The patterns
describe released files, and do not follow today's writers.
"""

import re
from contextlib import suppress
from pathlib import Path

from eegnet.reading import account
from eegnet.recordings.event_files import read_events
from eegnet.recordings.spans import SEIZURE
from eegnet.support.errors import UserError
from eegnet.support.outputs import OutputFolder

# How each kind of file begins.
PAGE = rb'<!DOCTYPE html>.{0,200}<meta name="generator" content="eegnet">'
EVENTS = (
    rb"onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
    rb"\d+\.\d\d\t\d+\.\d+\t[^\t]+\t(\d\.\d{4}|n/a)\t[^\t]+\tn/a\t"
)
FEATURES = rb"\x89HDF.*frames_per_s"
CHECKPOINT = rb"PK\x03\x04.*format_version"
# Matplotlib's figure as PNG, SVG and PDF. It is 6.4 inches wide, and grows with its legend.
_HEIGHTS_IN = [5.2 + 0.21 * lines for lines in range(100)]
_PIXELS = b"|".join(re.escape(int(130 * height).to_bytes(4)) for height in _HEIGHTS_IN)
_POINTS = b"|".join(re.escape(b"%g" % (72 * height)) for height in _HEIGHTS_IN)
COMPARISON = (
    rb"\x89PNG.{12}\0\0\x03\x40(%b).{0,40}Matplotlib"
    rb'|<\?xml.{0,400}width="460\.8pt" height="(%b)pt"'
    rb"|%%PDF.*MediaBox \[ 0 0 460\.8 (%b) \]"
) % (_PIXELS, _POINTS, _POINTS)
SWEEP = rb"hydra:\r?\n.*app_name: eegnet"
SEARCH_RESULT = rb"name: optuna\r?\nbest_params:"
_PROBABILITIES = rb"onset(\t[^\t\n]+)+\n0\t"
_ANNOTATIONS = rb"0 {7}X X X X +Startdate 01-JAN-1985 X X X .{0,200}1   EDF Annotations"
_CACHE = rb'\{"[0-9a-f]{20}": '
_CONFIG = rb"(?=.*\bcsv_bi: )(?=.*\bdecoding:\n)"
_BYTES_SEARCHED = 65_536

_RUN_FILES = (
    *("model.ckpt", "metrics.json", "scores.json", "recordings.tsv", "splits.json"),
    *("exclusions.json", "config.yaml", "logs/metrics.csv", "train.log", "evaluate.log", ".sweep"),
)
_PLOT = re.compile(
    r"(det|roc|false_alarms|calibration|patients|words|reconstructions"
    r"|confusion(_pass\d|_final)?)\.png"
)


def adopt_file(outputs: OutputFolder, path: Path, pattern: bytes) -> None:
    """Adopt a file that has no record, if it begins as `pattern` says."""
    if _is_unrecorded(outputs, path, pattern):
        outputs.adopt(path)


def claim_named_file(path: Path, pattern: bytes, remedy: str) -> OutputFolder:
    """Return the folder of an output that the user has named, or refuse if the name is taken.

    A file there is adopted if it begins as `pattern` says, or if it is empty, as one of mktemp is.
    """
    outputs = OutputFolder(path.parent, remedy)
    adopt_file(outputs, path, pattern + rb"|\Z")
    outputs.require_free(path)
    return outputs


def adopt_detection(outputs: OutputFolder, stem: Path) -> None:
    """Adopt one recording's outputs. Its probabilities vouch for the files beside them."""
    for kind in ("detection", "trends"):
        cache = stem.with_name(f".{stem.name}.{kind}")
        if _is_unrecorded(outputs, cache, _CACHE):
            outputs.adopt(cache, is_verified=True)
    probabilities, events = Path(f"{stem}_probabilities.tsv"), Path(f"{stem}_events.tsv")
    if not _is_unrecorded(outputs, probabilities, _PROBABILITIES):
        return
    adopt_file(outputs, events, EVENTS)
    adopt_file(outputs, Path(f"{stem}.html"), PAGE)
    adopt_file(outputs, Path(f"{stem}_annotations.edf"), _ANNOTATIONS)
    # TUH's own labels have this very name and form.
    if _were_written_together(events, csv_bi := Path(f"{stem}.csv_bi")):
        outputs.adopt(csv_bi)
    outputs.adopt(probabilities)


def adopt_run(outputs: OutputFolder, state: Path) -> None:
    """Adopt a job's outputs, and `state`, its folder for resuming. Its config vouches for them."""
    folder = outputs.root
    config, aside = folder / "config.yaml", folder / ".replaced"
    if _is_unrecorded(outputs, aside / "config.yaml", _CONFIG):
        # A job that was killed while it replaced a run, which is now put back.
        # It set whole folders aside, with any files of the user's in them, and all must return.
        earlier = OutputFolder(aside)
        for path in list(aside.rglob("*")):
            if not path.is_relative_to(earlier.private):
                earlier.adopt(path)
        outputs.private.mkdir(exist_ok=True)
        aside.rename(outputs.aside.root)
    if not _is_unrecorded(outputs, config, _CONFIG):
        return
    if state.is_dir():
        outputs.claim_folder(state)
    for path in (folder / "predictions").rglob("*_probabilities.tsv"):
        adopt_detection(outputs, Path(str(path).removesuffix("_probabilities.tsv")))
    for path in (folder / "plots").glob("*.png"):
        if _PLOT.fullmatch(path.name):
            outputs.adopt(path)
    for name in _RUN_FILES:
        outputs.adopt(folder / name)


def _is_unrecorded(outputs: OutputFolder, path: Path, pattern: bytes) -> bool:
    """Tell whether a file has no ownership record, and begins as `pattern` says."""
    if not path.is_file() or outputs.has_record(path):
        return False
    with suppress(OSError), path.open("rb") as file:
        return re.match(pattern, file.read(_BYTES_SEARCHED), re.DOTALL) is not None
    return False


def _were_written_together(events: Path, csv_bi: Path) -> bool:
    """Tell whether two files of events hold the same seizures, and were saved within 5 s."""
    if not (events.is_file() and csv_bi.is_file()):
        return False
    with account.open_account(), suppress(UserError):
        first, second = (
            [x for x in read_events(path).spans if x.label == SEIZURE] for path in (csv_bi, events)
        )
        return first == second and abs(csv_bi.stat().st_mtime - events.stat().st_mtime) < 5
    return False

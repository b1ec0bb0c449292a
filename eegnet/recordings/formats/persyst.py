"""Persyst's files. MNE reads them, once the patient's fields that it trips over are out."""

import re
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

# MNE insists on these. The day is of no use to us, and could help to identify the patient.
_PATIENT = "[Patient]\nBirthDate=01/01/70\nSex=\nHand=\nTestDate=01/01/1985\nTestTime={}\n"


def read_persyst(path: Path) -> tuple[Any, list[str]]:
    """MNE's Raw, and what it does not honour."""
    import mne

    try:
        text = path.read_text("utf-8-sig")
    except UnicodeDecodeError:
        text = path.read_text("cp1252", "replace")
    sections = {x[1].lower(): x[0] for x in re.finditer(r"(?ms)^\[(\w+)\].*?(?=^\[\w+\]|\Z)", text)}
    named = re.search(r"(?im)^File=(.*)", sections["fileinfo"])
    wanted = PureWindowsPath(named[1].strip() if named else path.stem + ".dat").name.lower()
    samples = next((x for x in path.parent.iterdir() if x.name.lower() == wanted), None)
    if samples is None:
        raise FileNotFoundError
    time = re.search(r"(?im)^TestTime=(\d\d?:\d\d:\d\d)\s*$", text)
    kept = [
        re.sub(r"(?im)^File=.*", "File=a.dat", sections["fileinfo"]),
        _PATIENT.format(time[1] if time else "00:00:00"),
    ]
    # A comment's further lines have no times, and MNE refuses them.
    comments = re.findall(r"(?m)^ *-?[\d.]+,[\d.]+,.*", sections.get("comments", ""))
    kept += [sections["channelmap"], "[Comments]", *comments]
    with TemporaryDirectory() as folder:
        # In the encoding that MNE will read it in, which is the machine's.
        Path(folder, "a.lay").write_text("\n".join(kept), errors="replace")
        try:
            Path(folder, "a.dat").symlink_to(samples.resolve())
        except OSError:  # Windows allows links only to some users.
            raw = mne.io.read_raw_persyst(path)
        else:
            raw = mne.io.read_raw_persyst(Path(folder, "a.lay"))
            raw.filenames = [samples.resolve()]
    has_pauses = sections.get("sampletimes", "").count("=") > 1
    return raw, [
        "its pauses are closed up, so the notes after one may be out of place"
    ] * has_pauses

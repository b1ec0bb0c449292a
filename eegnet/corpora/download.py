"""Fetching an open corpus from PhysioNet. This alone writes under `data.root`."""

import logging
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from eegnet.corpora.physionet import Cases, Patients
from eegnet.reading.text import read_text
from eegnet.support.errors import UserError
from eegnet.support.progress import progress

_CHECKSUMS = "SHA256SUMS.txt"
# Names the files whose checksums have been verified, to spare later runs reading 40 GB again.
_VERIFIED = ".verified"
_RETRIES = 3
_TIMEOUT_S = 60

log = logging.getLogger(__name__)


def fetch(url: str, root: Path, cases: Cases, patients: Patients) -> None:
    """Fetch the chosen patients' recordings and seizure lists. With all here, nothing is asked."""
    import requests  # It and pooch take a while to import, and most runs download nothing.

    base = url.rstrip("/") + "/"
    try:
        if not (root / _CHECKSUMS).exists():
            _download(base, root, _CHECKSUMS, None)
        digests = _read_checksums(root / _CHECKSUMS)
        chosen = cases.choose(list(digests), patients, url)
        wanted = {
            name: digest
            for name, digest in digests.items()
            if cases.of(name) in chosen and name.lower().endswith((".edf", ".txt"))
        }
        _fetch_missing(base, root, wanted)
    except (requests.RequestException, ValueError) as error:
        raise UserError(
            f"{url}: the download failed ({error}). Run the command again; finished files are kept."
        ) from None
    except OSError as error:
        raise UserError(f"{root}: cannot be written ({error}). Choose another data.root.") from None


def _read_checksums(path: Path) -> dict[str, str]:
    remedy = "Delete that file, and check data.url."
    digests = {}
    for digest, name in re.findall(r"^([0-9a-fA-F]{64}) +\*?(.+?)\s*$", read_text(path), re.M):
        listed = PurePosixPath(name)
        if listed.is_absolute() or ".." in listed.parts or re.search(r"[\\:]", name):
            raise UserError(f'{path}: lists "{name}", outside the corpus\'s folder. {remedy}')
        digests[name] = digest
    if not digests:
        raise UserError(f"{path}: is not a list of checksums. {remedy}")
    return digests


def _download(base: str, root: Path, name: str, digest: str | None) -> None:
    """pooch keeps a file that is already right, and renames a new one only once it is."""
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    corpus = pooch.Pooch(root, base, {name: digest}, {name: base + quote(name)}, _RETRIES)
    downloader = pooch.HTTPDownloader(sys.stderr.isatty(), chunk_size=2**16, timeout=_TIMEOUT_S)
    corpus.fetch(name, downloader=downloader)


def _fetch_missing(base: str, root: Path, digests: dict[str, str]) -> None:
    import requests

    def mark(name: str) -> str:
        status = (root / name).stat()
        return f"{digests[name]} {status.st_size} {status.st_mtime_ns} {name}"

    def size_of(name: str) -> int:
        try:
            response = requests.head(base + quote(name), timeout=_TIMEOUT_S, allow_redirects=True)
        except requests.RequestException:
            return 0  # The size is only advice, and the download itself is retried.
        return int(response.headers.get("Content-Length", 0)) if response.ok else 0

    notes = root / _VERIFIED
    verified = set(read_text(notes).split("\n")) if notes.exists() else set()
    pending = [name for name in digests if not ((root / name).exists() and mark(name) in verified)]
    if not pending:
        return
    missing = [name for name in pending if not (root / name).exists()]
    with ThreadPoolExecutor(4) as pool:
        size = sum(
            progress(
                "Asking for sizes",
                pool.map(size_of, missing),
                total=len(missing),
                unit="files",
                leave=False,
            )
        )
    log.info("Downloading %d files, %s, from %s to %s", len(missing), _amount(size), base, root)
    if size > (free := shutil.disk_usage(root).free):
        raise UserError(
            f"{root}: has only {_amount(free)} free. "
            "Choose another data.root, or fewer data.patients."
        )

    for name in progress("Downloading", pending, unit="files"):
        _download(base, root, name, digests[name])
        with notes.open("a", encoding="utf-8") as file:
            file.write(mark(name) + "\n")


def _amount(size: int) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"

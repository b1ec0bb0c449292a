"""Fetching an open corpus from PhysioNet. This alone writes under `data.root`."""

import logging
import os
import re
import shutil
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from eegnet.reading.text import read_text
from eegnet.support.errors import UserError, format_list
from eegnet.support.files import full_digest, require_content
from eegnet.support.outputs import ForeignFile
from eegnet.support.progress import progress

_CHECKSUMS = "SHA256SUMS.txt"
# Names the files whose checksums have been verified, to spare later runs reading 40 GB again.
_VERIFIED = ".verified"
_VERIFIED_LINE = re.compile(r"[0-9a-fA-F]{64} \d+ -?\d+ .+|")
_RETRIES = 3
_TIMEOUT_S = 60

log = logging.getLogger(__name__)


def fetch(url: str, root: Path, select: Callable[[list[str]], list[str]]) -> None:
    """Download into `root` the files that `select` picks from those published at `url`.

    If all of them are there already, the network is not used.
    """
    import requests  # It and pooch take a while to import, and most runs download nothing.

    base = url.rstrip("/") + "/"
    try:
        require_content(root / _CHECKSUMS)
        if not (root / _CHECKSUMS).exists():
            _download(base, root, _CHECKSUMS, None)
        digests = _read_checksums(root / _CHECKSUMS)
        _fetch_missing(base, root, {name: digests[name] for name in select(list(digests))})
    except (requests.RequestException, ValueError) as error:
        raise UserError(
            f"{url}: the download failed ({error}). Run the command again; finished files are kept."
        ) from None
    except OSError as error:
        raise UserError(f"{root}: cannot be written ({error}). Choose another data.root.") from None


def _read_checksums(path: Path) -> dict[str, str]:
    """Read a SHA256SUMS file into a mapping from each relative path to its digest."""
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
    """Download one file, which gets its name only once it is whole and has the right checksum."""
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    client = pooch.Pooch(root, base, {name: digest}, {name: base + quote(name)}, _RETRIES)
    downloader = pooch.HTTPDownloader(sys.stderr.isatty(), chunk_size=2**16, timeout=_TIMEOUT_S)
    client.fetch(name, downloader=downloader)


def _fetch_missing(base: str, root: Path, digests: dict[str, str]) -> None:
    """Verify the listed files that are under `root`, and download those that are not."""
    import requests

    def verified_line(name: str) -> str:
        """Return the line of `.verified` that vouches for a file at its present size and time."""
        status = (root / name).stat()
        return f"{digests[name]} {status.st_size} {status.st_mtime_ns} {name}"

    def size_of(name: str) -> int:
        """Ask the server for a file's size in bytes, and return 0 if it does not say."""
        try:
            response = requests.head(base + quote(name), timeout=_TIMEOUT_S, allow_redirects=True)
        except requests.RequestException:
            return 0  # The size is only advice, and the download itself is retried.
        return int(response.headers.get("Content-Length", 0)) if response.ok else 0

    def record_verified(name: str) -> None:
        """Add a file to `.verified`, so that later runs skip its checksum."""
        # A file of the user's under that name costs only the time of checking again.
        if is_our_record:
            with record.open("a", encoding="utf-8") as file:
                file.write(verified_line(name) + "\n")

    record = root / _VERIFIED
    verified = set(read_text(record).split("\n")) if record.exists() else set()
    is_our_record = all(map(_VERIFIED_LINE.fullmatch, verified))
    missing = [name for name in digests if not os.path.lexists(root / name)]
    present = [name for name in digests if name not in missing]
    unchecked = [x for x in present if not (root / x).exists() or verified_line(x) not in verified]
    differing = []
    for name in progress("Checking files", unchecked, unit="files", leave=False):
        require_content(root / name)
        if full_digest(root / name) == digests[name].lower():
            record_verified(name)
        else:
            differing.append(name)
    if differing:
        raise ForeignFile(
            f"{root}: these files differ from the published ones, and are left as they are: "
            f"{format_list(differing)}. Move them away to fetch them anew, or use them as they are "
            "with data.download=false."
        )
    if not missing:
        return
    with ThreadPoolExecutor(4) as pool:
        sizes = pool.map(size_of, missing)
        bar = progress("Asking for sizes", sizes, total=len(missing), unit="files", leave=False)
        size = sum(bar)
    log.info(
        "Downloading %d files, %s, from %s to %s", len(missing), _format_size(size), base, root
    )
    if size > (free := shutil.disk_usage(root).free):
        raise UserError(
            f"{root}: has only {_format_size(free)} free. "
            "Choose another data.root, or fewer data.patients."
        )

    for name in progress("Downloading", missing, unit="files"):
        _download(base, root, name, digests[name])
        record_verified(name)


def _format_size(size: int) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"

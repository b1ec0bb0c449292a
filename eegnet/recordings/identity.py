"""Telling one recording from another, and noticing when one changes."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from eegnet.recordings.formats import EDF, format_suffix, recording_files
from eegnet.recordings.formats.files import RecordingFiles
from eegnet.support.errors import Problem, UserError, format_list
from eegnet.support.files import fingerprint, full_digest, sampled_digest

# Where an EDF header states its own length in bytes.
_HEADER_LENGTH = slice(184, 192)


@dataclass(frozen=True)
class RecordingIdentity:
    """A recording's files, as they were at one moment.

    Take it before reading the recording. Taking it reads no samples: `stamp` sums up the sizes and
    the times of change of all the files. The two digests are worked out when first asked for, and
    raise `UserError` if the files have changed by then.
    """

    files: RecordingFiles
    stamp: str

    @classmethod
    def of(cls, path: Path) -> "RecordingIdentity":
        """Take the identity of the recording that `path` is a file of."""
        files = recording_files(path)
        states = []
        for file in files.paths:
            with suppress(OSError):
                status = file.stat()
                states.append((file.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        return cls(files, fingerprint(states))

    @cached_property
    def content(self) -> str:
        """A digest of every byte of every file. It stays the same when the files are moved."""
        digests = [full_digest(file) for file in self.files.paths]
        self.require_unchanged()
        return fingerprint(digests)

    @cached_property
    def samples(self) -> str:
        """A quick digest of blocks from all over the samples.

        It stays the same when the files are renamed, or when the header is made anonymous.
        """
        digests = [sampled_digest(file, _samples_offset(file)) for file in self.files.samples]
        self.require_unchanged()
        return fingerprint(digests)

    def is_current(self) -> bool:
        """Return whether the files are still as they were."""
        return self.of(self.files.main).stamp == self.stamp

    def require_unchanged(self) -> None:
        """Raise `UserError` if any of the files has changed since the identity was taken."""
        if not self.is_current():
            raise UserError(
                f"{self.files.main}: changed while it was read. If it is still being copied or "
                "recorded, wait until that has finished, and then try again."
            )


def canonical_path(path: Path) -> Path:
    """Return the one absolute path of a recording, however the links on the way to it go."""
    if format_suffix(path) in EDF:
        return path.resolve()
    # DataLad links all equal files to one target, and many recordings have equal headers.
    return path.parent.resolve() / path.name


def find_shared_samples(recordings: Iterable[RecordingFiles]) -> dict[Path, Problem]:
    """Find the recordings that would read the same file of samples as another one.

    The result has a problem for each one's main file. It arises when a recording's files are
    renamed, and its header still names the old ones.
    """
    readers: dict[Path, dict[Path, None]] = defaultdict(dict)
    for files in recordings:
        for samples in set(files.samples) - {files.main}:
            readers[canonical_path(samples)][files.main] = None
    problems: dict[Path, Problem] = {}
    for samples, mains in readers.items():
        if len(set(map(canonical_path, mains))) > 1:
            reason = (
                f"{format_list(mains)}: these recordings share one file of samples, "
                f"{samples.name}, so one of them would get another's EEG. Correct that name "
                "in the header of each recording that was renamed."
            )
            problems |= {main: Problem(main, reason) for main in mains}
    return problems


def _samples_offset(path: Path) -> int:
    """Return the byte at which an EDF file's samples begin, or 0 for any other format."""
    if format_suffix(path) not in EDF:
        return 0
    with suppress(ValueError), path.open("rb") as file:
        return max(int(file.read(_HEADER_LENGTH.stop)[_HEADER_LENGTH]), 0)
    return 0

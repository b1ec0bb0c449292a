"""The errors for a recording that is damaged, unsupported or in need of a missing package."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from eegnet.support.errors import MissingExtra, UserError


def damaged(path: Path, cause: str) -> UserError:
    """Build the error for a corrupt or incomplete file."""
    return UserError(f"{path}: {cause}. Copy or export the recording again.")


def unsupported(path: Path, what: str) -> UserError:
    """Build the error for a valid file that uses an unsupported feature, named by `what`."""
    return UserError(f"{path}: {what}, which eegnet cannot read. Export the recording as EDF.")


def epoched(path: Path, evidence: str) -> UserError:
    """Build the error for a file of epochs or averages. `evidence` names the telling field."""
    return UserError(
        f"{path}: holds epoched or averaged data ({evidence}), and no continuous recording. "
        "Give the recording that the epochs were cut from."
    )


def require_package(path: Path, name: str) -> ModuleType:
    """Import a package of the `mne` extra that this file's format needs."""
    try:
        return import_module(name)
    except ImportError:
        advice = MissingExtra.of(f"its format needs the package {name}, which", "mne")
        raise MissingExtra(f"{path}: {advice} (or only: pip install {name})") from None


@contextmanager
def explain_read_errors(path: Path) -> Iterator[None]:
    """Turn any exception raised while reading `path` into a `UserError`.

    A library's own message is never shown, since it could quote the patient's fields.
    """
    try:
        yield
    except UserError:
        raise
    except MemoryError:
        raise UserError(
            f"{path}: needs more memory than there is. Export it as EDF, which is read in pieces."
        ) from None
    except Exception as error:  # Each library fails in ways of its own.
        if isinstance(error, OSError) and error.strerror:
            raise UserError(
                f"{path}: {error.strerror}. Check that all the recording's files can be read."
            ) from None
        cause = f"it is damaged, or not in the format of its suffix ({type(error).__name__})"
        raise damaged(path, cause) from None

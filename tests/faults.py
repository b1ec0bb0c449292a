"""Running a command in a process of its own, in which something goes wrong."""

import gc
import multiprocessing
import os
import pkgutil
import resource
import sys
from functools import wraps
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import hydra_cache
from processes import CONTEXT

from eegnet.commands.cli import main


def suffer(fault, *arguments):
    """Returns the exit status and standard error. `fault` is a function and its arguments."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "errors")
        process = CONTEXT.Process(target=_run, args=(fault, list(map(str, arguments)), path))
        process.start()
        process.join(200)
        process.kill()
        errors = path.read_text()
    assert "Traceback" not in errors, errors
    return process.exitcode, errors


def _run(fault, arguments, path):
    sys.stderr = path.open("w", buffering=1)
    os.dup2(sys.stderr.fileno(), 2)
    # Loaders must be children of this process, to end when it is killed.
    multiprocessing.set_start_method("fork", force=True)
    hydra_cache.install()
    gc.freeze()
    fault[0](*fault[1:])
    main(arguments)


def signal_at(number, target, call, text=""):
    """Send the signal at that call of `target`, counting those with `text` in their arguments."""
    owner, name = target.rsplit(".", 1)
    owner, calls = pkgutil.resolve_name(owner), count(1)
    original = getattr(owner, name)

    @wraps(original)
    def watched(*args, **kwargs):
        if text in str(args) and next(calls) == call:
            os.kill(os.getpid(), number)
        return original(*args, **kwargs)

    setattr(owner, name, watched)


def limit_files_to(size):
    """Writes beyond that size fail, as they do on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

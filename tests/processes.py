"""Running eegnet in processes of its own, without waiting for torch's import each time.

They are forked from a server that has imported the libraries and has run nothing. A test of what
gets imported, or of a variable that is read at import, needs `helpers.python` instead.
"""

import atexit
import gc
import multiprocessing
import os
import pickle
import runpy
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import hydra_cache
from torch.multiprocessing import start_processes

from eegnet.runs import processes

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        "eegnet.runs.train",
        "eegnet.reports.figures",
        "torch._dynamo",
        "sklearn.metrics",
        "eegnet.commands.jobs",
        "eegnet.runs.evaluate",
        "sklearn.ensemble",
    ]
)


@contextmanager
def started_python(*arguments, cwd, env=None):
    """Start a script, or `-c` and code, and give the process. It is killed after the block.

    Its `output()` waits for its end, and gives a `CompletedProcess`.
    """
    with TemporaryDirectory() as folder:
        streams = Path(folder, "stdout"), Path(folder, "stderr")
        arguments = list(map(str, arguments))
        process = CONTEXT.Process(
            target=_run, args=(arguments, cwd, dict(env or os.environ), streams)
        )
        process.start()

        def output():
            process.join(300)
            stdout, stderr = (path.read_text() for path in streams)
            assert "Traceback" not in stderr, stderr
            return subprocess.CompletedProcess(arguments, process.exitcode, stdout, stderr)

        process.output = output
        try:
            yield process
        finally:
            process.kill()


def forked_python(*arguments, cwd, env=None):
    """Run a script, or `-c` and code, to its end, as `helpers.python` does."""
    with started_python(*arguments, cwd=cwd, env=env) as process:
        return process.output()


def _run(arguments, cwd, env, streams):
    atexit._clear()  # What the server has registered would remove files that it shares.
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    # Loaders must be children of this process, to end when it is killed.
    multiprocessing.set_start_method("fork", force=True)
    processes.spawn = _fork_ranks
    hydra_cache.install()
    gc.freeze()
    _prefer_a_local_package()
    try:
        if arguments[0] == "-c":
            sys.argv = ["-c", *arguments[2:]]
            exec(arguments[1], {"__name__": "__main__"})
        else:
            sys.argv = arguments
            runpy.run_path(arguments[0], run_name="__main__")
    finally:
        atexit._run_exitfuncs()


def _prefer_a_local_package():
    """As a new interpreter would, import eegnet from the working directory if it is there."""
    if Path("eegnet").is_dir():
        sys.path.insert(0, str(Path.cwd()))
        for name in [name for name in sys.modules if name.partition(".")[0] == "eegnet"]:
            del sys.modules[name]


def _fork_ranks(work, arguments, count, join):
    """Stand in for torch's `spawn`. What the ranks are given must still go through a pickle."""
    work, arguments = pickle.loads(pickle.dumps((work, arguments)))

    def rank_main(*arguments):
        atexit._clear()
        try:
            work(*arguments)
        finally:
            atexit._run_exitfuncs()

    return start_processes(rank_main, arguments, count, join, start_method="fork")

"""Running one job in a process for each device, and stopping it cleanly.

Lightning would start the others by running the command again, which repeats a whole sweep. Here
each job starts its own, unless torchrun or srun already has.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import torch
from pytorch_lightning.plugins.environments import SLURMEnvironment
from torch import distributed, multiprocessing

from eegnet import team
from eegnet.commands.request import Request
from eegnet.errors import UserError
from eegnet.logs import logging_to_terminal
from eegnet.memory import keep_freed_memory
from eegnet.systems.trainers import Trainers

T = TypeVar("T")

# The others wait while the leader downloads a corpus or fits a stage alone.
_PATIENCE = timedelta(days=7)
_GRACE_S = 10
_LAUNCHERS = (
    ("RANK", "WORLD_SIZE", "LOCAL_RANK"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"),
)


def on_every_device(work: Callable[[Request], T], request: Request) -> T:
    """Returns the leader's result."""
    trainers, given = Trainers(request.config["trainer"]), _place_given()
    size = len(trainers.devices) * trainers.nodes
    with _stopping_on_signals():
        if given:
            return _join_launched(work, request, given, size)
        if trainers.nodes > 1:
            raise UserError(
                "trainer.num_nodes needs a launcher. Start one task for each device with srun or "
                "torchrun, or set it to 1."
            )
        return _work(work, request) if size == 1 else _supervise(work, request, size)


def _work(work: Callable[[Request], T], request: Request) -> T:
    keep_freed_memory()
    with ExitStack() as stack:
        stack.enter_context(logging_to_terminal())
        if not team.is_leader():
            nowhere = stack.enter_context(Path(os.devnull).open("w", errors="ignore"))
            stack.enter_context(redirect_stdout(nowhere))
            stack.enter_context(redirect_stderr(nowhere))
        return work(request)


def _place_given() -> team.Place | None:
    for names in _LAUNCHERS:
        if set(names) <= os.environ.keys() and int(os.environ[names[1]]) > 1:
            return team.Place(*(int(os.environ[name]) for name in names))
    return None


@contextmanager
def _connected(place: team.Place, request: Request, address: str) -> Iterator[None]:
    with team.working_at(place):
        device = Trainers(request.config["trainer"]).device
        if device.type == "cuda":
            torch.cuda.set_device(device)
        backend = "cpu:gloo,cuda:nccl" if device.type == "cuda" else "gloo"
        distributed.init_process_group(backend, address, _PATIENCE, place.size, place.rank)
        yield
        distributed.destroy_process_group()


def _join_launched(
    work: Callable[[Request], T], request: Request, place: team.Place, size: int
) -> T:
    if place.size != size:
        raise UserError(
            f"{place.size} processes were launched, but trainer.devices times trainer.num_nodes is "
            f"{size}. Make the two agree."
        )
    if request.sweep and request.sweep.is_in_one_process:
        raise UserError(
            "A sweep cannot run under torchrun or srun. Leave that out, and each job starts its "
            f"own processes: python train.py -m trainer.devices={size} ... "
            "For several machines, add cluster=slurm."
        )
    if "MASTER_ADDR" not in os.environ or "MASTER_PORT" not in os.environ:
        slurm = SLURMEnvironment(auto_requeue=False)
        os.environ.update(MASTER_ADDR=slurm.main_address, MASTER_PORT=str(slurm.main_port))
    with _connected(place, request, "env://"):
        # Hydra has made each process a folder, named by its own clock.
        folder = team.from_leader(lambda: request.folder)
        if folder != request.folder and not any(request.folder.iterdir()):
            request.folder.rmdir()
        return _work(work, replace(request, folder=folder))


def _supervise(work: Callable[[Request], T], request: Request, size: int) -> T:
    """Start the processes, and end them all as soon as one fails."""
    threads = max(1, torch.get_num_threads() // size)
    # torch would warn in every phase that looking for unused parameters found none.
    os.environ.setdefault("TORCH_CPP_LOG_LEVEL", "ERROR")
    with TemporaryDirectory() as mailbox:
        arguments = (work, request, size, threads, Path(mailbox))
        started = multiprocessing.spawn(_member, arguments, size, join=False)
        try:
            while not started.join(grace_period=1):
                pass
        except (
            multiprocessing.ProcessExitedException,
            multiprocessing.ProcessRaisedException,
        ) as failure:
            for path in sorted(Path(mailbox).glob("mistake*")):
                raise pickle.loads(path.read_bytes()) from None
            if isinstance(failure, multiprocessing.ProcessRaisedException):
                raise
            raise UserError(
                f"{request.folder}: {failure}, perhaps for lack of memory. Run again; training "
                "goes on where it stopped with resume=true."
            ) from None
        finally:
            for process in started.processes:
                process.terminate()
            for process in started.processes:
                process.join(_GRACE_S)
                process.kill()
        return pickle.loads(Path(mailbox, "result").read_bytes())


def _member(
    rank: int,
    work: Callable[[Request], T],
    request: Request,
    size: int,
    threads: int,
    mailbox: Path,
) -> None:
    torch.set_num_threads(threads)
    if sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    # torch sends SIGINT when the supervisor dies, and a background job inherits it as ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    place = team.Place(rank, size, rank)
    with _stopping_on_signals(), _connected(place, request, (mailbox / "meeting").as_uri()):
        try:
            result = _work(work, request)
        except (UserError, OSError) as mistake:
            (mailbox / f"mistake{rank}").write_bytes(pickle.dumps(mistake))
            sys.exit(2)
        if rank == 0:
            (mailbox / "result").write_bytes(pickle.dumps(result))


@contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """SIGTERM and Ctrl-C unwind the job, and end it with the status that a scheduler expects.

    A handler that a launcher has set stays: submitit's requeues the job.
    """
    own = os.getpid()

    def stop(number: int, frame: object) -> None:
        if os.getpid() != own:
            raise KeyboardInterrupt  # A forked loader, which ends quietly on this.
        for each in taken:
            signal.signal(each, signal.SIG_IGN)  # A second signal must not break off the unwinding.
        sys.exit(128 + number)

    usual = {signal.SIGTERM: signal.SIG_DFL, signal.SIGINT: signal.default_int_handler}
    is_main = threading.current_thread() is threading.main_thread()
    taken = {
        x: signal.signal(x, stop) for x in usual if is_main and signal.getsignal(x) == usual[x]
    }
    try:
        yield
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)

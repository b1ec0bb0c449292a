"""Running one job in a process for each device.

Lightning would start the others by running the command again, which repeats a whole sweep. Here
each job starts its own, unless torchrun or srun already has.
"""

import gc
import logging
import os
import pickle
import random
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np
import torch
import torch.distributed as dist
from pytorch_lightning.plugins.environments import SLURMEnvironment
from torch.multiprocessing import ProcessExitedException, ProcessRaisedException, spawn

from eegnet.config.schema import JobConfig
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.support.logs import logging_to_terminal
from eegnet.support.process import exit_on_signals, keep_freed_memory
from eegnet.systems.fitting.trainers import TrainerFactory

T = TypeVar("T")
Config = TypeVar("Config", bound=JobConfig)
Work = Callable[[Config, TrainerFactory], T]

# The others wait while rank zero downloads a corpus or fits a stage alone.
_TIMEOUT = timedelta(days=7)
_GRACE_S = 10
_TORCHRUN = ("RANK", "WORLD_SIZE", "LOCAL_RANK")
# Not SLURM_NTASKS, which a batch script has too, though it is one process.
_SRUN = ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID")


def on_every_device(work: Work[Config, T], config: Config) -> T:
    """Run `work(config, trainers)` in a process for each device, and return rank zero's result.

    With one device it runs in this process. Under torchrun or srun, this process is one rank.
    """
    with _restoring_global_state():
        trainers = TrainerFactory(config.trainer)
        nodes = config.trainer.num_nodes
        size = len(trainers.devices) * nodes
        if world := launched_world():
            return _join_launched(work, config, trainers, world, size)
        if nodes > 1:
            raise UserError(
                "trainer.num_nodes needs a launcher. Start one task for each device with srun or "
                "torchrun, or set it to 1."
            )
        return work(config, trainers) if size == 1 else _spawn_ranks(work, config, size)


@contextmanager
def _restoring_global_state() -> Iterator[None]:
    """Quiet Lightning's logs, and restore them, the random states and `sys.path` afterwards."""
    with ExitStack() as stack:
        stack.enter_context(torch.random.fork_rng(devices=[]))
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        stack.callback(sys.path.__setitem__, slice(None), list(sys.path))
        for name in {"PL_GLOBAL_SEED", "PL_SEED_WORKERS"} - os.environ.keys():
            stack.callback(os.environ.pop, name, None)
        for logger in map(logging.getLogger, ("pytorch_lightning", "lightning_fabric")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.WARNING)
        yield


def launched_world() -> distributed.World | None:
    """Return this process's rank and world size if torchrun or srun started several, or None."""
    if world := _world_from_environment(_TORCHRUN):
        return world
    world = _world_from_environment(_SRUN)
    # Lightning's rule: these names mean a shell from `srun --pty`, whose other tasks run nothing.
    is_interactive = os.environ.get("SLURM_JOB_NAME") in ("bash", "interactive")
    # But srun within salloc keeps such a name, and then this process is the task itself.
    if world and is_interactive and os.environ.get("SLURM_TASK_PID") != str(os.getpid()):
        if world.rank:
            raise UserError(
                "srun started several tasks in an interactive job, where each would work alone. "
                "Start them like this: SLURM_JOB_NAME=eegnet srun ..."
            )
        return None
    return world


def _world_from_environment(names: tuple[str, str, str]) -> distributed.World | None:
    """Read the rank, world size and local rank from these variables, if the size is above 1."""
    if set(names) <= os.environ.keys() and int(os.environ[names[1]]) > 1:
        return distributed.World(*(int(os.environ[name]) for name in names))
    return None


def _check_srun_layout(devices: int, nodes: int) -> None:
    """Raise `UserError` unless srun started exactly one task for each device on every node."""
    layout = os.getenv("SLURM_STEP_TASKS_PER_NODE") or os.getenv("SLURM_NTASKS_PER_NODE", "")
    # Such as 4(x2),3 for three nodes.
    if any(int(count) != devices for count in re.findall(r"(?:^|,)(\d+)", layout)):
        raise UserError(
            f"srun's tasks per node are {layout}, but trainer.devices is {devices}. "
            f"Start it with --nodes={nodes} --ntasks-per-node={devices}."
        )


def _set_master_address() -> None:
    """Set MASTER_ADDR and MASTER_PORT from Slurm's variables, unless they are set already.

    Lightning's `SLURMEnvironment` does the same, but would refuse `srun --ntasks`.
    """
    env = os.environ
    # A step may have only some of the job's nodes, and share them with other steps.
    hosts = env.get("SLURM_STEP_NODELIST") or env.get("SLURM_NODELIST", "127.0.0.1")
    number = int(env.get("SLURM_JOB_ID", 0)) + 101 * int(env.get("SLURM_STEP_ID", 0))
    env.setdefault("MASTER_ADDR", SLURMEnvironment.resolve_root_node_address(hosts))
    env.setdefault("MASTER_PORT", str(15_000 + number % 10_000))


@contextmanager
def _process_group(
    world: distributed.World, trainers: TrainerFactory, address: str
) -> Iterator[None]:
    """Join torch's process group at `address` for the block, and silence all ranks but zero."""
    with distributed.join_process_group(world), ExitStack() as stack:
        if (device := trainers.device).type == "cuda":
            torch.cuda.set_device(device)
        backend = "cpu:gloo,cuda:nccl" if device.type == "cuda" else "gloo"
        dist.init_process_group(backend, address, _TIMEOUT, world.size, world.rank)
        if world.rank:
            devnull = stack.enter_context(Path(os.devnull).open("w", errors="ignore"))
            stack.enter_context(redirect_stdout(devnull))
            stack.enter_context(redirect_stderr(devnull))
        yield
        dist.destroy_process_group()


def _join_launched(
    work: Work[Config, T],
    config: Config,
    trainers: TrainerFactory,
    world: distributed.World,
    size: int,
) -> T:
    """Run the work as one of the ranks that torchrun or srun started, in rank zero's folder.

    `size` is the number of ranks that the config asks for, which the launcher's must match.
    """
    if world.size != size:
        raise UserError(
            f"{world.size} processes were launched, but trainer.devices times trainer.num_nodes is "
            f"{size}. Make the two agree."
        )
    if config.sweep and config.sweep.is_in_one_process:
        raise UserError(
            "A sweep cannot run under torchrun or srun. Leave that out, and each job starts its "
            f"own processes: python train.py -m trainer.devices={size} ... "
            "For several machines, add cluster=slurm."
        )
    if not _world_from_environment(_TORCHRUN):
        _check_srun_layout(len(trainers.devices), config.trainer.num_nodes)
    _set_master_address()
    with _process_group(world, trainers, "env://"):
        # Hydra has made each process a folder, named by its own clock.
        folder = distributed.on_rank_zero(lambda: config.folder)
        if folder != config.folder and config.folder.is_dir() and not any(config.folder.iterdir()):
            config.folder.rmdir()
        return work(replace(config, folder=folder), trainers)


def _spawn_ranks(work: Work[Config, T], config: Config, size: int) -> T:
    """Run the work in `size` new processes, and return rank zero's result.

    All of them are ended as soon as one fails.
    """
    threads = max(1, torch.get_num_threads() // size)
    # torch would warn in every phase that looking for unused parameters found none.
    os.environ.setdefault("TORCH_CPP_LOG_LEVEL", "ERROR")
    with TemporaryDirectory() as exchange:
        arguments = (work, config, size, threads, Path(exchange))
        context = spawn(_rank_main, arguments, size, join=False)
        try:
            while not context.join(grace_period=1):
                pass
        except (ProcessExitedException, ProcessRaisedException) as failure:
            for path in sorted(Path(exchange).glob("error*")):
                raise pickle.loads(path.read_bytes()) from None
            if isinstance(failure, ProcessRaisedException):
                raise
            if failure.exit_code == 1:
                raise UserError(
                    f"{failure} as it started. Each process imports your script again, so put the "
                    'script\'s work under: if __name__ == "__main__":'
                ) from None
            raise UserError(
                f"{config.folder}: {failure}, perhaps for lack of memory. Run again; training "
                "goes on where it stopped with resume=true."
            ) from None
        finally:
            for process in context.processes:
                process.terminate()
            for process in context.processes:
                process.join(_GRACE_S)
                process.kill()
        return pickle.loads(Path(exchange, "result").read_bytes())


def _rank_main(
    rank: int, work: Work[Config, T], config: Config, size: int, threads: int, exchange: Path
) -> None:
    """Run the work as one spawned rank, and pickle its result or error to the folder `exchange`."""
    gc.freeze()  # As the commands do, or the exit would search all that torch has loaded.
    torch.set_num_threads(threads)
    if sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    # torch sends SIGINT when the supervisor dies, and a background job inherits it as ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    world = distributed.World(rank, size, rank)
    keep_freed_memory()
    with exit_on_signals(), logging_to_terminal(), _restoring_global_state():
        trainers = TrainerFactory(config.trainer)
        with _process_group(world, trainers, (exchange / "rendezvous").as_uri()):
            try:
                result = work(config, trainers)
            except (UserError, OSError) as error:
                (exchange / f"error{rank}").write_bytes(pickle.dumps(error))
                sys.exit(2)
            if rank == 0:
                (exchange / "result").write_bytes(pickle.dumps(result))

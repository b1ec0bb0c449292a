"""Settings of a whole process. They are for processes that we start, never for a caller's."""

import ctypes
import gc
import importlib
import os
import platform
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


def import_and_freeze_gc(name: str) -> ModuleType:
    """Import a module, and keep the garbage collector from all that is loaded by then.

    With torch, it would spend seconds searching those objects, during the import and at the exit.
    """
    if name in sys.modules or not gc.isenabled():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def keep_freed_memory() -> None:
    """Tell glibc's allocator to keep freed memory for reuse.

    By default it returns each large tensor to the system, and faulting it back slows a CPU by 10%.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 512 << 20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)


def trim_heap() -> None:
    """Return the heap's free memory to the system, where the allocator is glibc's.

    Call it before work whose arrays are too large for the gaps that the heap has kept.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """Turn SIGTERM and Ctrl-C inside the block into `SystemExit`, with status 128 + signal.

    A handler that a launcher has set stays: submitit's requeues the job.
    """
    pid = os.getpid()

    def stop(number: int, frame: object) -> None:
        """Handle a signal by unwinding the job."""
        if os.getpid() != pid:
            raise KeyboardInterrupt  # A forked loader, which ends quietly on this.
        for other in replaced:
            # A second signal must not break off the unwinding.
            signal.signal(other, signal.SIG_IGN)
        sys.exit(128 + number)

    defaults = {signal.SIGTERM: signal.SIG_DFL, signal.SIGINT: signal.default_int_handler}
    is_main = threading.current_thread() is threading.main_thread()
    replaced = {}
    for number, default in defaults.items():
        if is_main and signal.getsignal(number) == default:
            replaced[number] = signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)

"""Tuning of the C allocator, for processes that we start."""

import ctypes
import platform


def keep_freed_memory() -> None:
    """glibc returns each large tensor to the system, and faulting it back slows a CPU by 10%."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 512 << 20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)

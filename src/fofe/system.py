"""What the operating system gives this process: its cores, and its C library."""

import ctypes
import math
import os
import platform
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath


def _cgroup_folders(root: Path) -> Iterator[Path]:
    """Those that may limit this process's CPU time: its own groups', and their parents'."""
    for line in (root / "proc/self/cgroup").read_text("utf-8", "replace").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            # A container sees its own group at the top, whatever the path says.
            own = PurePosixPath(group.lstrip("/"))
            for mount in {controllers, controllers and "cpu"}:
                yield from (root / "sys/fs/cgroup" / mount / each for each in (own, *own.parents))


def _quota(folder: Path) -> float:
    """In cores. Version 2 of cgroups has one file for it, and version 1 two."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        try:
            text = " ".join((folder / name).read_text("ascii") for name in names)
            allowed, period = map(int, text.split())
        except (OSError, ValueError):  # "max" is no limit
            continue
        if allowed > 0 and period > 0:
            return allowed / period
    return math.inf


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that Docker, Kubernetes or systemd allows; infinity if none does."""
    try:
        return min(map(_quota, _cgroup_folders(root)), default=math.inf)
    except (OSError, ValueError):
        return math.inf


def usable_cores() -> int:
    """The default number of threads. More than the quota pays for would only be throttled."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


@cache
def glibc() -> ctypes.CDLL | None:
    """For tuning its allocator; None where the C library is another."""
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None

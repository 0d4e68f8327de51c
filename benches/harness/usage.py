"""CPU time and memory, from /proc."""

import contextlib
import os
import time
from collections.abc import Sequence
from pathlib import Path

_TICKS_PER_SECOND = os.sysconf("SC_CLK_TCK")


def cpu_seconds(roots: Sequence[int]) -> float:
    """User and system time of `roots` and their descendants, with all threads, living or ended."""
    children: dict[int, list[int]] = {}
    ticks: dict[int, int] = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            fields = path.read_bytes().rpartition(b")")[2].split()
            pid = int(path.parent.name)
            children.setdefault(int(fields[1]), []).append(pid)
            ticks[pid] = sum(map(int, fields[11:15]))
    family = list(roots)
    for pid in family:
        family += children.get(pid, [])
    return sum(ticks[pid] for pid in family) / _TICKS_PER_SECOND


def exact_cpu_seconds(pid: int) -> float:
    """Of one process with all its threads, from its CPU clock, which counts nanoseconds."""
    # Python lacks clock_getcpuclockid, and this is the ID that it gives on Linux.
    return time.clock_gettime(~pid << 3 | 2)


def settled_cpu_seconds(roots: Sequence[int]) -> float:
    """Waits up to three seconds for work that was put off, such as writing login records."""
    spent = cpu_seconds(roots)
    for _ in range(6):
        time.sleep(0.5)
        before, spent = spent, cpu_seconds(roots)
        if spent - before < 0.015:
            break
    return spent


def resident_mb(pid: int) -> float:
    return _status_mb(pid, "VmRSS")


def peak_resident_mb(pid: int) -> float:
    return _status_mb(pid, "VmHWM")


def _status_mb(pid: int, name: str) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{name}:")[2].split()[0]) * 1024 / 1e6

"""The limits of Linux control groups, which containers, Slurm and systemd set.

A limit on any group between the process's own and the root applies to the process. Both versions
of the interface are read. Where there are no control groups, there are no limits.
"""

from __future__ import annotations

import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROC = Path("/proc/self")
#: The files of the limit and of the usage, and the prefix of the keys that count subgroups too.
_MEMORY_NAMES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
#: Version 1 writes "no limit" as a number near 2**63.
_UNLIMITED = 2**62


def _read(folder: Path, name: str) -> str:
    try:
        with open(f"{folder}/{name}", "rb", buffering=0) as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in these files. Their words for no limit, "max" and -1, are left out."""
    return [int(word) for name in names for word in _read(folder, name).split() if word.isdecimal()]


def _mounts(controller: str) -> Iterator[tuple[str, Path]]:
    """The group that each mount shows, and where. Version 2 has "" for its controller."""
    for line in _read(_PROC, "mountinfo").splitlines():
        if found := re.fullmatch(r"\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)", line):
            top, point, kind, options = (
                re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)
                for field in found.groups()
            )
            if controller in (options.split(",") if kind == "cgroup" else [""]):
                yield top, Path(point)


@functools.cache
def _groups(controller: str) -> list[Path]:
    """The folders of this process's group and of those above it, as far as they are mounted."""
    own = {
        name: PurePosixPath(path)
        for names, path in re.findall(r"^\d+:([^:\n]*):(.*)$", _read(_PROC, "cgroup"), re.MULTILINE)
        for name in names.split(",")
    }
    name = controller if controller in own else ""
    if name not in own or ".." in own[name].parts:  # outside the namespace, and so out of sight
        return []
    return [
        point / group.relative_to(top)
        for top, point in _mounts(name)
        for group in (own[name], *own[name].parents)
        if group.is_relative_to(top)
    ]


@functools.cache
def cpu_quota() -> float:
    """How many CPUs' worth of time the process may use."""
    quotas = (
        _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for group in _groups("cpu")
    )
    return min((q[0] / q[1] for q in quotas if len(q) == 2 and all(q)), default=math.inf)


def memory_left() -> Iterator[int]:
    """The bytes left under each limit. Cached files count as free, since the kernel drops them."""
    for group in _groups("memory"):
        for limit_name, usage_name, prefix in _MEMORY_NAMES:
            if (limit := _numbers(group, limit_name)) and limit[0] < _UNLIMITED:
                statistics = _read(group, "memory.stat")
                cached = re.findall(rf"^{prefix}(?:in)?active_file (\d+)", statistics, re.MULTILINE)
                used = sum(_numbers(group, usage_name)) - sum(map(int, cached))
                yield limit[0] - max(used, 0)


def forget() -> None:
    """Looks for the groups anew. A forked child may be moved to others."""
    _groups.cache_clear()
    cpu_quota.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=forget)

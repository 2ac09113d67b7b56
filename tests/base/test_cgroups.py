"""Control groups, on directory trees laid out as the kernel does."""

import math
import os

import numpy as np
import pytest

import hsdc
from hsdc._base import cgroups
from hsdc._base.runtime import available_memory, usable_cpus

MB = 10**6
V1_UNLIMITED = 9223372036854771712
V2 = [("/", "v2", "cgroup2", "rw,nsdelegate")]
HYBRID = [
    ("/", "unified", "cgroup2", "rw"),
    ("/", "cpuset", "cgroup", "rw,cpuset"),
    ("/", "cpu", "cgroup", "rw,cpu,cpuacct"),
    ("/", "memory", "cgroup", "rw,memory"),
]


@pytest.fixture
def system(tmp_path, monkeypatch):
    def lay_out(membership, mounts, files):
        table = ["22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw"]
        for top, point, kind, options in mounts:
            escaped = str(tmp_path / point).replace(" ", r"\040")
            table.append(f"30 22 0:26 {top} {escaped} rw,nosuid shared:4 - {kind} cgroup {options}")
        for name, text in {"cgroup": membership, "mountinfo": "\n".join(table), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        cgroups.forget()

    monkeypatch.setattr(cgroups, "_PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    cgroups.forget()
    yield lay_out
    cgroups.forget()


def test_a_limit_above_the_own_group_holds_in_version_2(system):
    files = {
        "v2/slurm/cpu.max": "800000 100000",
        "v2/slurm/job_7/cpu.max": "250000 100000",
        "v2/slurm/job_7/memory.max": 500 * MB,
        "v2/slurm/job_7/memory.current": 120 * MB,
        "v2/slurm/job_7/step_0/cpu.max": "max 100000",
        "v2/slurm/job_7/step_0/memory.max": "max",
        "v2/slurm/job_8/memory.max": 1,
    }
    system("0::/slurm/job_7/step_0", V2, files)
    assert (available_memory(), usable_cpus()) == (380 * MB, 3)
    with pytest.raises(MemoryError, match="380 MB is available"):
        hsdc.eigh_tridiagonal(np.ones(10_000), np.ones(9_999), method="lapack")


def test_each_controller_has_its_own_path_in_version_1(system):
    files = {
        "memory/memory.limit_in_bytes": V1_UNLIMITED,
        "memory/job/memory.limit_in_bytes": 500 * MB,
        "memory/job/memory.usage_in_bytes": 400 * MB,
        "memory/job/memory.stat": f"inactive_file 1\ntotal_inactive_file {100 * MB}",
        "memory/job/task/memory.limit_in_bytes": V1_UNLIMITED,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/user/cpu.cfs_quota_us": 25000,
        "cpu/user/cpu.cfs_period_us": 50000,
    }
    system("5:cpuset:/\n4:memory:/job/task\n3:cpu,cpuacct:/user\n0::/other", HYBRID, files)
    assert list(cgroups.memory_left()) == [200 * MB]
    assert (cgroups.cpu_quota(), usable_cpus()) == (0.5, 1)


def test_what_other_processes_use_counts_as_it_changes(system, tmp_path):
    files = {
        "v2/pod/memory.max": 900 * MB,
        "v2/pod/memory.current": 800 * MB,
        "v2/pod/own/memory.max": 500 * MB,
        "v2/pod/own/memory.current": 50 * MB,
    }
    system("0::/pod/own", V2, files)
    assert available_memory() == 100 * MB
    (tmp_path / "v2/pod/memory.current").write_text(str(901 * MB))
    assert available_memory() == 0


def test_cached_files_count_as_free_but_shared_memory_does_not(system):
    statistics = {"anon": 60, "file": 440, "shmem": 40, "inactive_file": 100, "active_file": 300}
    files = {
        "v2/memory.max": 500 * MB,
        "v2/memory.current": 500 * MB,
        "v2/memory.stat": "\n".join(f"{key} {size * MB}" for key, size in statistics.items()),
    }
    system("0::/", V2, files)
    assert available_memory() == 400 * MB


def test_a_container_may_mount_only_its_own_group_and_anywhere(system):
    mounts = [
        ("/docker/other", "elsewhere", "cgroup", "rw,memory"),
        ("/docker/a:b", "my groups", "cgroup", "rw,memory"),
    ]
    files = {"elsewhere/memory.limit_in_bytes": 1, "my groups/memory.limit_in_bytes": 300 * MB}
    system("4:memory:/docker/a:b", mounts, files)
    assert available_memory() == 300 * MB


@pytest.mark.parametrize("membership", [None, "", "nonsense", "0::/gone", "0::/../x", "0::/odd"])
def test_what_cannot_be_read_is_no_limit(system, membership):
    if membership is not None:
        files = {"v2/odd/memory.max": "", "v2/odd/cpu.max": "1 0", "x/memory.max": 1}
        system(membership, V2, files)
    assert list(cgroups.memory_left()) == []
    assert (cgroups.cpu_quota(), usable_cpus()) == (math.inf, 64)

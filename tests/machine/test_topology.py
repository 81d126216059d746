import os

import pytest

from perfkit.machine import read_topology, uniform_topology
from tests.machine.snapshots import MACHINES, partition

every_machine = pytest.mark.parametrize("name", MACHINES)
CPU = "sys/devices/system/cpu"


@every_machine
def test_the_online_cpus_are_those_that_hwloc_or_lscpu_found(snapshot, name):
    machine = snapshot(name)
    # hwloc shows only the job's cpuset, 0-5; perfkit learns that from the affinity mask instead.
    expected = range(32) if name == "slurm-cpuset" else sorted(machine.expected)
    assert [cpu.id for cpu in machine.topology.cpus] == list(expected)


@every_machine
@pytest.mark.parametrize("part", ["core", "socket", "llc"])
def test_cpus_share_what_hwloc_or_lscpu_says_they_share(snapshot, name, part):
    machine = snapshot(name)
    ours = {cpu.id: getattr(cpu, part) for cpu in machine.topology.cpus if cpu.id in machine.expected}
    assert partition(ours) == partition({cpu: parts[part] for cpu, parts in machine.expected.items()})


@every_machine
def test_nodes_keep_the_numbers_that_linux_gave_them(snapshot, name):
    machine = snapshot(name)
    ours = {cpu.id: cpu.node for cpu in machine.topology.cpus if cpu.id in machine.expected}
    assert ours == {cpu: parts.get("node") for cpu, parts in machine.expected.items()}


@every_machine
@pytest.mark.parametrize("level", [1, 2, 3])
def test_caches_have_the_expected_sharers_and_geometry(snapshot, name, level):
    machine = snapshot(name)
    theirs = {cpu: parts[f"L{level}"] for cpu, parts in machine.expected.items() if f"L{level}" in parts}
    caches = [cache for cache in machine.topology.caches if cache.level == level]
    ours = {cpu: cache for cache in caches for cpu in cache.cpus if cpu in machine.expected}
    assert partition(ours) == partition(theirs)
    for cpu, (_, *geometry) in theirs.items():
        if geometry:
            assert [ours[cpu].size, ours[cpu].ways, ours[cpu].line] == geometry


def test_cache_sizes_add_up_to_lscpus_totals_and_are_none_where_unknown(snapshot):
    def total(name, level):
        return sum(cache.size for cache in snapshot(name).topology.caches if cache.level == level) / 2**20

    assert [total("epyc", level) for level in (1, 2, 3)] == [1.5, 24, 128]
    assert [total("four-sockets", level) for level in (1, 2, 3)] == [1, 8, 72]
    assert {cache.size for cache in snapshot("big-little").topology.caches} == {None}


@every_machine
def test_only_hybrid_processors_have_several_kinds_of_core(snapshot, name):
    kinds = partition({cpu.id: cpu.capacity for cpu in snapshot(name).topology.cpus})
    expected = {"hybrid": [range(12), range(12, 20)], "big-little": [range(3), range(3, 7), [7]]}
    if name in expected:
        assert kinds == {frozenset(kind) for kind in expected[name]}
    else:
        assert len(kinds) == 1


def test_favoured_cores_are_not_a_kind_of_their_own(tree):
    speeds = [5_000_000, 5_200_000, 3_900_000]
    files = {f"{CPU}/cpu{cpu}/cpufreq/cpuinfo_max_freq": speed for cpu, speed in enumerate(speeds)}
    root = tree({**files, "sys/devices/cpu_atom/cpus": 2})
    assert [cpu.capacity for cpu in read_topology(root).cpus] == [1024, 1024, 768]


def test_without_cache_files_a_socket_stands_for_its_last_level_cache(tree):
    root = tree({f"{CPU}/cpu{cpu}/topology/physical_package_id": 7 - cpu % 2 for cpu in range(4)})
    assert [(cpu.socket, cpu.llc) for cpu in read_topology(root).cpus] == [(0, 0), (1, 1), (0, 0), (1, 1)]


def test_without_sysfs_the_allowed_cpus_are_the_machine(tmp_path):
    assert {cpu.id for cpu in read_topology(tmp_path).cpus} == os.sched_getaffinity(0)


def test_a_uniform_machine_is_numbered_like_a_real_dual_socket_xeon(snapshot):
    assert uniform_topology(2, 8, threads=2).cpus == snapshot("xeon-silver").topology.cpus

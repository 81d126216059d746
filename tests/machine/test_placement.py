from itertools import groupby

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perfkit.errors import PerfkitError
from perfkit.machine import PLACEMENTS, placement_order, spare_cpus, uniform_topology
from tests.machine.snapshots import MACHINES

FIRST_JOBS = {
    "xeon-silver": ([0, 1, 2, 3, 4, 5, 6, 7, 8], [0, 8, 1, 9], [0, 16, 1, 17]),
    "no-l3": ([0, 4, 2, 6, 1, 5, 3, 7], [0, 1, 2, 3], [0, 4, 2, 6]),
    "offline-cpu0": ([4, 6, 8, 10, 12, 14, 16, 18, 20, 5], [4, 5, 6, 7], [4, 6, 8]),
    "masks-only": ([0, 4, 3, 7, 6, 10, 1], [0, 3, 6, 1, 4], [0, 8, 4, 12, 3, 11]),
    "hybrid": ([0, 2, 4, 6, 8, 10, 12, 13], [0, 2, 4, 6, 8, 10, 12], [0, 1, 2, 3]),
    "slurm-cpuset": ([0, 1, 2, 3, 4, 5], [0, 4, 1, 5, 2, 3], [0, 1, 2, 3, 4, 5]),
    "kunpeng": (list(range(40)), [0, 64, 32, 96, 1], [0, 1, 2]),
    "epyc": ([0, 1, 2, 3, 4, 5, 6], [0, 24, 6, 30, 12, 36, 18, 42, 3], [0, 48, 1, 49, 2, 50, 3]),
    "four-sockets": ([0, 4, 8, 12, 16, 20, 24, 28, 1], [0, 1, 2, 3, 4], [0, 32, 4, 36]),
    "big-little": ([7, 3, 4, 5, 6, 0, 1, 2], [7, 3, 4, 5, 6, 0], [7, 3, 4]),
}


@pytest.mark.parametrize("name", MACHINES)
def test_the_first_jobs_go_where_each_policy_says(snapshot, name):
    machine = snapshot(name)
    for policy, first in zip(("compact", "scatter", "smt"), FIRST_JOBS[name], strict=True):
        assert list(placement_order(machine.topology, machine.expected, policy)[: len(first)]) == first


@pytest.mark.parametrize("name", MACHINES)
@settings(max_examples=15)
@given(data=st.data())
def test_in_any_cpuset_each_policy_keeps_its_promise_by_hwloc_or_lscpu(snapshot, name, data):
    machine = snapshot(name)
    cpus = st.sets(st.sampled_from(sorted(machine.expected)), min_size=1)
    allowed = data.draw(st.just(set(machine.expected)) | cpus)
    compact, scatter, smt = (placement_order(machine.topology, allowed, policy) for policy in PLACEMENTS)

    def parts(order, part):
        return [machine.expected[cpu][part] for cpu in order]

    def is_filled_one_by_one(labels):
        return len(list(groupby(labels))) == len(set(labels))

    for order in (compact, scatter):
        assert set(order) <= allowed
        assert sorted(parts(order, "core")) == sorted(set(parts(allowed, "core")))
    assert is_filled_one_by_one(parts(compact, "llc"))
    assert is_filled_one_by_one(parts(compact, "socket"))

    assert sorted(smt) == sorted(allowed)
    assert is_filled_one_by_one(parts(smt, "core"))
    assert is_filled_one_by_one(parts(smt, "llc"))

    sockets = parts(scatter, "socket")
    turns = [sockets[:job].count(socket) for job, socket in enumerate(sockets)]
    assert turns == sorted(turns)


def test_compact_starts_where_most_of_the_cpuset_shares_a_cache():
    assert placement_order(uniform_topology(2, 12), [10, 11, 12, 13, 14], "compact") == (12, 13, 14, 10, 11)


def test_an_unknown_policy_is_refused_with_the_choices():
    with pytest.raises(PerfkitError, match="compact, scatter, smt"):
        placement_order(uniform_topology(1, 2), [0, 1], "spread")


@pytest.mark.parametrize(
    ("used", "spare"),
    [([0], (2, 3, 6, 7)), ([0, 2], (1, 3, 5, 7)), ([0, 1, 2, 3], (4, 5, 6, 7)), (range(8), ())],
)
def test_the_parent_sits_as_far_from_the_jobs_as_it_can(used, spare):
    assert spare_cpus(uniform_topology(2, 2, threads=2), range(8), used) == spare

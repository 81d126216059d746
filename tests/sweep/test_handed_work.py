"""Work that a call hands to a pool is counted, and a call that returns before its work is done is refused."""

import asyncio
import errno
import io
import itertools
import re
import sqlite3
import subprocess
import threading
from concurrent.futures import Future
from multiprocessing.pool import ThreadPool

import pytest

from perfkit import PerfkitError
from perfkit.counters import Group, Meter
from perfkit.results import read_run
from perfkit.workloads.base import PreparedCall
from tests.api.running import measure
from tests.counters.work import real_group
from tests.sweep import pools

slow = pytest.mark.slow


@pytest.mark.parametrize(
    "factory",
    [
        pools.threads,
        pools.pool_of_the_factory,
        pytest.param(lambda: pools.processes("fork"), id="fork", marks=slow),
        pytest.param(lambda: pools.processes("forkserver"), id="forkserver", marks=slow),
        pytest.param(pools.loky, marks=slow),
    ],
)
@pytest.mark.slow
def test_a_long_lived_pool_is_counted_once(factory, tmp_path):
    real_group("minor-faults", "task-clock")
    found = measure(
        factory, counters="pmu", events="minor-faults,task-clock", repeats=3, out=tmp_path / "out"
    )
    for faults in (found.samples.minor_faults, found.samples.page_faults):
        assert faults.min() >= pools.PAGES and faults.median() < 1.5 * pools.PAGES
    assert found.samples.cpu_seconds.min() >= pools.SECONDS
    assert (found.samples.task_clock / 1e9 >= 0.9 * pools.SECONDS).all()


@slow
def test_cpu_time_that_linux_rounds_to_ticks_is_left_empty_with_the_reason(tmp_path):
    found = measure(lambda: pools.short_lived("forkserver"), out=tmp_path / "out", repeats=3)
    assert found.samples.page_faults.min() >= pools.PAGES
    is_short = found.samples.seconds < 0.35
    assert found.samples.cpu_seconds[is_short].isna().all()
    notes = " ".join(map(str, read_run(found.folder).notes))
    assert not is_short.any() or "cpu_seconds is missing from some samples: work ran in processes" in notes


def test_nothing_is_counted_while_a_child_is_busy_with_other_work():
    group = real_group("page-faults")
    with (
        subprocess.Popen(["sh", "-c", "while :; do :; done"]) as busy,
        Meter(group, whole_process=True) as meter,
    ):
        meter.wait_until_idle()
        reading = meter.measure(int)
        busy.kill()
    assert (reading.cpu_seconds, reading.page_faults, reading.counts) == (None, None, {"page_faults": None})
    assert "was busy before the call" in reading.missing["cpu_seconds"]


def test_counts_are_empty_with_the_reason_if_a_running_thread_cannot_be_counted(monkeypatch):
    group, real = real_group("page-faults"), Group.try_open

    def refuse(self, scope, task=0):
        if task:
            raise OSError(errno.EMFILE, "Too many open files")
        return real(self, scope)

    pools.threads()()
    monkeypatch.setattr(Group, "try_open", refuse)
    with Meter(group, whole_process=True) as meter:
        reading = meter.measure(pools.threads())
    assert reading.counts == {"page_faults": None} and "ulimit -n" in reading.missing["page_faults"]


async def _yields():
    yield


@pytest.fixture
def call():
    with Meter(Group()) as meter:
        yield lambda work: PreparedCall(work).measure(meter)


@pytest.mark.parametrize(
    ("work", "fix"),
    [
        (lambda: asyncio.sleep(1), "asyncio.run"),
        (_yields, "asyncio.run"),
        (lambda: (number for number in range(9)), "list"),
        (lambda: filter(None, [0]), "list"),
        (lambda: itertools.product([1]), "list"),
        (lambda: re.finditer("a", "a"), "list"),
        (lambda: sqlite3.connect("").execute("select 1"), "list"),
        (Future, "result"),
        (lambda: {"a": Future()}, "result"),
        (lambda: (1, filter(None, []), 2), "list"),
        (lambda: [None, Future()], "result"),
    ],
)
def test_a_promise_of_work_is_refused_with_the_fix(call, work, fix):
    with pytest.raises(PerfkitError, match=f"work not done.*{fix}"):
        call(work)


def test_a_thread_process_or_task_that_still_runs_is_refused(call):
    release = threading.Event()
    thread = threading.Thread(target=release.wait)
    thread.start()
    with ThreadPool(1) as pool, subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        task = pool.apply_async(release.wait)
        for handle, fix in ((thread, "join"), (process, "wait"), (task, "get")):
            with pytest.raises(PerfkitError, match=fix):
                call(lambda handle=handle: handle)
        release.set()
        task.get()
    thread.join()
    for handle in (thread, process, task):
        assert call(lambda handle=handle: handle).seconds > 0


@pytest.mark.parametrize(
    "work",
    [
        lambda: asyncio.run(asyncio.sleep(0)),
        lambda: iter(sorted("text")),
        lambda: io.StringIO("text"),
        lambda: sqlite3.connect("").execute("create table t (x)"),
        list,
    ],
)
def test_finished_work_passes_whatever_it_returns(call, work):
    assert call(work).seconds > 0

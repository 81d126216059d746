"""Work with known counts, and ways to look at what perfkit did."""

import gc
import mmap
from contextlib import suppress
from pathlib import Path

import pytest

from perfkit.counters import Meter, plan_counters
from tests.counters.hosts import CPU

# Starts, then faults once on each of argv[1] fresh pages.
TOUCH_PAGES = (
    "import mmap, sys; n = int(sys.argv[1]); m = mmap.mmap(-1, n * mmap.PAGESIZE); "
    "m.madvise(mmap.MADV_NOHUGEPAGE); m[::mmap.PAGESIZE] = bytes(n)"
)


def touch_pages(count):
    with mmap.mmap(-1, count * mmap.PAGESIZE) as pages:
        pages.madvise(mmap.MADV_NOHUGEPAGE)
        pages[:: mmap.PAGESIZE] = bytes(count)


def about(faults):
    """The interpreter may fault in a few pages of its own meanwhile."""
    return pytest.approx(faults + 25, abs=25)


def open_counters():
    count = 0
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            count += "perf_event" in str(link.readlink())
    return count


def counters_before():
    """A baseline that the garbage of earlier tests cannot lower later."""
    gc.collect()
    return open_counters()


def real_group(*events):
    """The events as one group of this machine's kernel; skips where they cannot be counted."""
    plan = plan_counters(events, CPU, fall_back=False)
    if plan.unavailable or len(plan.passes) > 1:
        pytest.skip(f"not countable in one pass here: {set(plan.unavailable.values())}")
    return plan.passes[0]


def measure(group, work=int):
    with Meter(group) as meter:
        return meter.measure(work)


def passes(plan):
    return [set(group.columns) for group in plan.passes]

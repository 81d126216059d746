"""Keeps the calling thread on one CPU, whose PMU a plan was made for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from perfkit.errors import PerfkitError


@contextmanager
def pinned(cpu: int) -> Iterator[None]:
    """Run the block on one CPU, and then give the calling thread its earlier CPUs back."""
    before = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {cpu})
    except (OSError, ValueError, OverflowError):
        raise PerfkitError(f"cannot run on CPU {cpu}; choose one that `taskset -cp $$` lists") from None
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)

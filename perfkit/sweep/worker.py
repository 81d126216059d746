"""A worker: a pinned process that holds its own copy of the input, and runs one job of each round."""

import faulthandler
import os
import sys
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np

from perfkit.counters import CommandFailed, Group, Meter, Reading
from perfkit.errors import PerfkitError
from perfkit.results import Case
from perfkit.sweep.barrier import Barrier
from perfkit.workloads.base import Arguments, Array, Workload

_CHUNK_BYTES = 1 << 20  # A connection buffers each message whole, so an array travels in pieces.


@dataclass(frozen=True)
class JobRequest:
    """One job's part in a round."""

    case: Case
    arguments: Arguments
    seed: int
    group: Group
    job: int
    oversubscribed: bool


class Timeline(NamedTuple):
    """One job's round, in nanoseconds of the monotonic clock: measured, then kept busy."""

    start: int
    end: int
    busy_from: int
    busy_until: int


@dataclass(frozen=True)
class JobResult:
    """What a job measured, with the counts that its workload reports."""

    reading: Reading
    counts: dict[str, int]
    timeline: Timeline


@dataclass(frozen=True)
class JobError:
    """The answer of a job whose workload raised."""

    message: str


def send_setup(connection: Connection, workloads: Mapping[str, Workload], array: Array | None) -> None:
    """Give a new worker what stays the same in all its rounds."""
    connection.send((dict(workloads), None if array is None else array.shape))
    if array is not None:
        raw = array.data.cast("B")
        for offset in range(0, len(raw), _CHUNK_BYTES):
            connection.send_bytes(raw[offset : offset + _CHUNK_BYTES])


def _receive_setup(connection: Connection) -> tuple[dict[str, Workload], Array | None]:
    workloads, shape = connection.recv()
    if shape is None:
        return workloads, None
    array = np.empty(shape)
    for offset in range(0, array.nbytes, _CHUNK_BYTES):
        connection.recv_bytes_into(array.data.cast("B"), offset)
    return workloads, array


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


def _run_job(
    request: JobRequest, workload: Workload, array: Array | None, barrier: Barrier
) -> JobResult | None:
    """Measure one run, then keep running until every job has. None if the round was called off."""
    stop, jobs = barrier.stop_flag, request.case.jobs
    # The meter opens before the set-up, so that threads which that starts are counted.
    with _environment(workload.environment), Meter(request.group) as meter:
        prepared = workload.prepare(request.arguments, request.seed, array)
        if not barrier.wait_for_all(request.job, jobs, shares_cpu=request.oversubscribed):
            return None
        reading = prepared.measure(meter)
        counts = prepared.counts()  # Now: the unmeasured runs overwrite them.
        barrier.finish(request.job)
        busy_from = time.monotonic_ns()
        while not barrier.is_over(jobs):
            prepared.keep_busy(stop)
        timeline = Timeline(reading.start_ns, reading.end_ns, busy_from, time.monotonic_ns())
        return JobResult(reading, counts, timeline)


def _describe(error: BaseException) -> str:
    """The cause in one line. The details go to stderr, which the parent reads."""
    if isinstance(error, CommandFailed) and "\n" in error.stderr:
        print(error.stderr, file=sys.stderr)
        return str(CommandFailed(error.status, error.stderr.splitlines()[-1]))
    if isinstance(error, PerfkitError):
        return str(error)
    users = error.__traceback__
    while users and users.tb_frame.f_globals.get("__name__", "").startswith("perfkit."):
        users = users.tb_next
    traceback.print_exception(type(error), error, users or error.__traceback__)
    return f"{type(error).__name__}: {error}".splitlines()[0].removesuffix(": ")


def serve(socket: int, barrier_descriptor: int) -> None:
    """Take the workloads and the input, then answer every request until the parent ends this process."""
    faulthandler.enable()
    connection, barrier = Connection(socket), Barrier(barrier_descriptor)
    # The parent learns of this process's death when the socket closes, so no child may keep it open.
    os.set_inheritable(socket, False)
    os.register_at_fork(after_in_child=connection.close)
    workloads, array = _receive_setup(connection)
    connection.send("ready")
    while True:
        request = connection.recv()
        answer: JobResult | JobError | None
        try:
            answer = _run_job(request, workloads[request.case.workload], array, barrier)
        except (Exception, SystemExit) as error:
            barrier.stop()
            answer = JobError(_describe(error))
        sys.stderr.flush()
        connection.send(answer)

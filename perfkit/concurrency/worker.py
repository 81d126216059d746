"""A job: a pinned process that holds its own copy of the data and runs rounds on request."""

import faulthandler
import os
import sys
import time
import traceback
from dataclasses import dataclass
from multiprocessing.connection import Connection

import numpy as np

from perfkit.concurrency.board import Board
from perfkit.concurrency.overlap import Timeline
from perfkit.concurrency.workloads.base import Points, Workload
from perfkit.counters import CommandFailed, Group, Meter, Reading
from perfkit.errors import PerfkitError

_CHUNK_BYTES = 1 << 20  # A connection buffers each message whole, so points travel in pieces.


@dataclass(frozen=True)
class Order:
    """One job's part in a round."""

    workload: Workload
    k: int
    seed: int
    group: Group
    job: int
    jobs: int
    oversubscribed: bool


@dataclass(frozen=True)
class Result:
    reading: Reading
    extras: dict[str, int]
    timeline: Timeline


@dataclass(frozen=True)
class Raised:
    message: str


def send_points(connection: Connection, points: Points | None) -> None:
    connection.send(None if points is None else points.shape)
    if points is not None:
        raw = points.data.cast("B")
        for offset in range(0, len(raw), _CHUNK_BYTES):
            connection.send_bytes(raw[offset : offset + _CHUNK_BYTES])


def _receive_points(connection: Connection) -> Points | None:
    shape = connection.recv()
    if shape is None:
        return None
    points = np.empty(shape)
    for offset in range(0, points.nbytes, _CHUNK_BYTES):
        connection.recv_bytes_into(points.data.cast("B"), offset)
    return points


def _run_round(order: Order, points: Points | None, board: Board) -> Result | None:
    """Measure one run, then keep running until every job has. None if the round was called off."""
    stop = board.stop_flag
    with Meter(order.group) as meter:  # Before the set-up, so that threads which that starts are counted.
        task = order.workload.prepare(points, order.k, order.seed)
        if not board.wait_for_all(order.job, order.jobs, shares_cpu=order.oversubscribed):
            return None
        reading = task.measure(meter)
        extras = task.extras()  # Now: the unmeasured runs overwrite them.
        board.finish(order.job)
        busy_from = time.monotonic_ns()
        while not board.over(order.jobs):
            task.keep_busy(stop)
        return Result(
            reading, extras, Timeline(reading.start_ns, reading.end_ns, busy_from, time.monotonic_ns())
        )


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


def serve(socket: int, board_descriptor: int) -> None:
    """Take the points, then answer every order until the parent ends this process."""
    faulthandler.enable()
    connection, board = Connection(socket), Board(board_descriptor)
    # The parent learns of this process's death when the socket closes, so no child may keep it open.
    os.set_inheritable(socket, False)
    os.register_at_fork(after_in_child=connection.close)
    points = _receive_points(connection)
    connection.send("ready")
    while True:
        order = connection.recv()
        answer: Result | Raised | None
        try:
            answer = _run_round(order, points, board)
        except (Exception, SystemExit) as error:
            board.stop()
            answer = Raised(_describe(error))
        sys.stderr.flush()
        connection.send(answer)

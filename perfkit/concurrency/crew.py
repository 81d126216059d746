"""The workers of one data set. They live across cells; one that dies or hangs is replaced."""

import contextlib
import os
import time
from collections.abc import Mapping, Sequence
from multiprocessing.connection import wait
from typing import Self

from perfkit.concurrency.board import Board
from perfkit.concurrency.process import WorkerProcess, allow_descriptors_for
from perfkit.concurrency.worker import Order, Raised, Result, send_points
from perfkit.concurrency.workloads.base import Points

_START_SECONDS = 120.0  # Importing numpy from a busy network file system can take a minute.
_GRACE_SECONDS = 2.0  # For the other jobs to leave a round that was called off.


class RoundFailed(Exception):
    """A job raised, died or hung: the cause on one line, then its stderr.

    `died` marks what may be no fault of the workload.
    """

    def __init__(self, message: str, *, died: bool) -> None:
        super().__init__(message)
        self.died = died


class Crew:
    """Job j is always the same process, on `cpus[j]`."""

    def __init__(self, cpus: Sequence[int], points: Points | None, environment: Mapping[str, str]) -> None:
        self._cpus, self._points, self._environment = cpus, points, environment
        allow_descriptors_for(len(cpus))
        self._board = Board.create(len(cpus))
        self._workers: dict[int, WorkerProcess] = {}
        self._has_run: dict[int, set[tuple[str, int]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers.values():
            worker.kill()  # All at once, before waiting for any.
        for job in list(self._workers):
            self._dismiss(job)
        os.close(self._board.descriptor)

    def is_warm(self, workload: str, k: int, jobs: int) -> bool:
        """Whether the processes that are now jobs 0 to `jobs` - 1 have all run this before."""
        return all((workload, k) in self._has_run.get(job, ()) for job in range(jobs))

    def run_round(self, orders: Sequence[Order], timeout: float) -> list[Result]:
        """Run one order per hired job from a common start, or raise RoundFailed."""
        self._board.reset()
        for order in orders:
            worker = self._workers[order.job]
            worker.forget_stderr()
            with contextlib.suppress(OSError):  # It died while idle, which reading its answer will show.
                worker.connection.send(order)
        results = self._collect(len(orders), timeout)
        for order in orders:
            self._has_run[order.job].add((order.workload.name, order.k))
        return results

    def hire(self, jobs: int) -> None:
        """Start those of the first `jobs` workers that are not running, or raise RoundFailed."""
        new = [job for job in range(jobs) if job not in self._workers]
        for job in new:
            self._workers[job] = WorkerProcess(
                self._cpus[job], self._board.descriptor, self._environment, _START_SECONDS
            )
            self._has_run[job] = set()
        failures = []
        for job in new:
            try:
                send_points(self._workers[job].connection, self._points)
                self._workers[job].connection.recv()
            except (EOFError, OSError):
                failures.append(self._bury(job))
        if failures:
            raise failures[0]

    def _collect(self, jobs: int, timeout: float) -> list[Result]:
        """Sleep until all have answered. They answer when the round is over, so this disturbs none."""
        awaited = {self._workers[job].connection: job for job in range(jobs)}
        results: dict[int, Result] = {}
        failure: RoundFailed | None = None
        deadline, winding_down = time.monotonic() + timeout, False
        self._board.open()
        while awaited:
            ready = wait(list(awaited), max(0, deadline - time.monotonic()))
            if not ready and failure:
                break
            if not ready and self._board.stopped() and not winding_down:
                # All have measured in time, and some are in an unmeasured run that cannot be cut short.
                deadline, winding_down = time.monotonic() + timeout, True
                continue
            failures = [] if ready else [self._hang(list(awaited.values()), timeout)]
            for connection in [each for each in awaited if each in ready]:
                job = awaited.pop(connection)
                try:
                    answer = connection.recv()
                except (EOFError, OSError):
                    failures.append(self._bury(job))
                    continue
                if isinstance(answer, Raised):
                    failures.append(self._failure(job, answer.message, died=False))
                elif answer is not None:
                    results[job] = answer
            if failures and not failure:
                failure = failures[0]
                self._board.stop()
                deadline = time.monotonic() + _GRACE_SECONDS
        for job in awaited.values():
            self._dismiss(job)
        if failure:
            raise failure
        return [results[job] for job in range(jobs)]

    def _hang(self, silent: Sequence[int], timeout: float) -> RoundFailed:
        job = min(silent, key=self._board.stage)
        what = f"job {job} hung: no answer within {timeout:g} s; raise --timeout if it needs longer"
        return self._failure(job, what, died=False)

    def _bury(self, job: int) -> RoundFailed:
        self._board.stop()
        failure = self._failure(job, f"job {job} {self._workers[job].cause_of_death()}", died=True)
        self._dismiss(job)
        return failure

    def _failure(self, job: int, what: str, *, died: bool) -> RoundFailed:
        return RoundFailed(f"{what}\n{self._workers[job].stderr()}".strip(), died=died)

    def _dismiss(self, job: int) -> None:
        self._workers.pop(job).close()
        self._has_run.pop(job, None)

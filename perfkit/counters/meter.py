"""Measures one piece of work at a time with one group of counters."""

import os
import re
import shutil
import signal
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self

from perfkit import _native
from perfkit.counters.group import Group
from perfkit.errors import PerfkitError

_STDERR_TAIL_BYTES = 4096
_NOT_FOUND, _NOT_RUNNABLE = 127, 126  # the statuses that a shell gives


@dataclass(frozen=True)
class Reading:
    """The times and counts of one measured piece of work."""

    start_ns: int  # CLOCK_MONOTONIC, which all processes share
    end_ns: int
    cpu_seconds: float
    page_faults: int
    involuntary_switches: int
    migrations: int | None
    cpu: int
    counts: dict[str, int | None]  # by column, already scaled by 1 / coverage
    coverage: float | None  # the share of the time that the group was on the PMU
    missing: dict[str, str] = field(default_factory=dict)  # "reason; fix" for each count that is None

    @property
    def seconds(self) -> float:
        """The wall time of the work."""
        return (self.end_ns - self.start_ns) / 1e9


class CommandFailed(PerfkitError):
    """A measured program could not start, or did not exit with 0. A negative status is a signal."""

    def __init__(self, status: int, stderr: str) -> None:
        super().__init__(status, stderr)
        self.status = status
        self.stderr = stderr

    def __str__(self) -> str:
        ending = f"exited with status {self.status}"
        if self.status < 0:
            ending = f"was killed by signal {-self.status} ({signal.strsignal(-self.status)})"
        return f"the command {ending}" + (f": {self.stderr}" if self.stderr else "")


def _migrations_so_far() -> int | None:
    """Ask the scheduler, because the migration event reads 0 without the right to count the kernel."""
    try:
        match = re.search(rb"se\.nr_migrations\s*:\s*(\d+)", Path("/proc/thread-self/sched").read_bytes())
    except OSError:
        return None
    return int(match[1]) if match else None


def _tail(stream: IO[bytes]) -> str:
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - _STDERR_TAIL_BYTES))
    return stream.read().decode(errors="replace").strip()


class Meter:
    """Measures work on the thread that made it, and on the threads and processes that it starts later."""

    def __init__(self, group: Group) -> None:
        self._group = group
        self._counters: _native.OpenGroup | None = self._group.open("descendants")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the counters. A later `measure` opens them again."""
        if self._counters is not None:
            self._counters.close()
            self._counters = None

    def measure(self, work: Callable[[], object]) -> Reading:
        """Run the work once. Around a `_native.Kernel` no Python code is measured."""
        if self._counters is None:
            self._counters = self._group.open("descendants")
        before = _migrations_so_far()
        raw = self._counters.measure(work)
        after = _migrations_so_far()
        migrations = None if before is None or after is None else after - before
        return self._reading(raw, migrations, may_change_core_type=self._group.may_leave_its_cores())

    def measure_command(self, argv: Sequence[str]) -> Reading:
        """Run a program, without a shell, and count it from its exec with all its children."""
        path = shutil.which(argv[0])
        if path is None:
            status = _NOT_RUNNABLE if os.sep in argv[0] and Path(argv[0]).exists() else _NOT_FOUND
            raise CommandFailed(status, f"{argv[0]}: no such executable program; check its path and mode")
        words = [os.fsencode(word) for word in argv]
        if any(b"\0" in word for word in words):
            raise PerfkitError("an argument of the command holds a NUL character; remove it")
        self.close()  # The program would inherit that group too, and the two would share the PMU.
        counters = self._group.open("from-exec")
        with Path(os.devnull).open("r+b", buffering=0) as null, tempfile.TemporaryFile() as stderr:
            try:
                streams = (null.fileno(), null.fileno(), stderr.fileno())
                status, raw = counters.measure_command(os.fsencode(path), words, streams)
            except OSError as error:
                if error.filename is None:
                    raise
                raise CommandFailed(_NOT_RUNNABLE, f"{argv[0]}: {error.strerror}") from None
            finally:
                counters.close()
            if status:
                raise CommandFailed(status, _tail(stderr))
        # A program may choose its own CPUs, so on a hybrid processor its counts are never scaled.
        return self._reading(raw, None, may_change_core_type=any(event.cpus for event in self._group.events))

    def _reading(
        self, raw: "_native.RawReading", migrations: int | None, *, may_change_core_type: bool
    ) -> Reading:
        switches = raw["voluntary_switches"] + raw["involuntary_switches"]
        tally = self._group.tally(raw["counts"], switches, may_change_core_type=may_change_core_type)
        return Reading(
            start_ns=raw["start_ns"],
            end_ns=raw["end_ns"],
            cpu_seconds=raw["cpu_ns"] / 1e9,
            page_faults=raw["page_faults"],
            involuntary_switches=raw["involuntary_switches"],
            migrations=migrations,
            cpu=raw["cpu"],
            counts=tally.counts,
            coverage=tally.coverage,
            missing=tally.missing,
        )

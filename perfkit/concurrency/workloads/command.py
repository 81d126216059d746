"""--command 'prog {k}': any program, run with no shell and counted from exec with its children."""

import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from perfkit.concurrency.workloads.base import Points, Shape, Stop, Task, Workload, digest_of
from perfkit.counters import Group, Meter, Reading
from perfkit.errors import PerfkitError

_SEEDS = 2**31  # What a C program's atoi() reads.
_GUESSED_SECONDS = 1.0
_SCRIPT_SUFFIXES = (".py", ".sh", ".pl", ".rb", ".js", ".R", ".jl", ".lua", ".jar")
_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""", re.DOTALL)
_SHELL_OPERATOR = re.compile(r"[|&;<>]+")


@dataclass(frozen=True)
class CommandWorkload(Workload):
    needs_points: ClassVar[bool] = False

    def __post_init__(self) -> None:
        try:
            words = shlex.split(self.name)
        except ValueError as error:
            raise PerfkitError(f"--command {self.name!r}: {str(error).lower()}; check its quotes") from None
        if not words or "\0" in self.name:
            raise PerfkitError(f"--command {self.name!r} names no program; write it like 'prog {{k}}'")
        # `prog | wc` would run, and time, prog with two stray arguments.
        if operator := _SHELL_OPERATOR.search(_QUOTED.sub("", self.name)):
            raise PerfkitError(
                f"--command {self.name!r} has a {operator[0]}, but no shell runs it; "
                f"write {shlex.join(['sh', '-c', self.name])}, or quote the {operator[0]}"
            )

    def check(self, shape: Shape | None, k: int) -> None:
        program = self._argv(k, 0)[0]
        if shutil.which(program):
            return
        if Path(program).is_file():
            fix = "make it executable" if "/" in program else f"write ./{program}"
        else:
            fix = "put `env` before it" if "=" in program else "check its name, or give its path"
        raise PerfkitError(f"--command {self.name!r}: {program!r} is no program that can be run; {fix}")

    def prepare(self, points: Points | None, k: int, seed: int) -> Task:
        return _CommandTask(self._argv(k, seed))

    def fingerprint(self) -> str:
        """Of the program and its scripts. Any other file among its arguments may be its output."""
        program, *arguments = shlex.split(self.name)
        scripts = [word for word in arguments if word.endswith(_SCRIPT_SUFFIXES)]
        return digest_of([shutil.which(program) or program, *scripts])

    def expected_cost(self, shape: Shape | None, k: int) -> float:
        return _GUESSED_SECONDS

    def _argv(self, k: int, seed: int) -> list[str]:
        """Other braces stay as they are, for awk and the like."""
        words = shlex.split(self.name)
        return [word.replace("{k}", str(k)).replace("{seed}", str(seed % _SEEDS)) for word in words]


class _CommandTask(Task):
    def __init__(self, argv: list[str]) -> None:
        self._argv = argv

    def measure(self, meter: Meter) -> Reading:
        return meter.measure_command(self._argv)

    def keep_busy(self, stop: Stop) -> None:
        """Always to its end: a program killed half way may leave files that spoil its next run."""
        with Meter(Group()) as meter:
            meter.measure_command(self._argv)

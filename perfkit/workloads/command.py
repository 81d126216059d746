"""--command 'prog {n}': any program, run with no shell and counted from exec with its children."""

import re
import shlex
import shutil
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from perfkit.counters import Group, Meter, Reading
from perfkit.errors import PerfkitError
from perfkit.results.manifest import CODE, fingerprint_key
from perfkit.workloads.base import Arguments, Array, PreparedRun, StopFlag, Workload, digest_of

_SEEDS = 2**31  # What a C program's atoi() reads.
_SCRIPT_SUFFIXES = (".py", ".sh", ".pl", ".rb", ".js", ".R", ".jl", ".lua", ".jar")
_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""", re.DOTALL)
_SHELL_OPERATOR = re.compile(r"[|&;<>]+")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class CommandWorkload(Workload):
    """A command line, in which {NAME} stands for a parameter's value and {seed} for the job's seed."""

    kind: ClassVar[str] = "command"

    def check_spelling(self) -> None:
        try:
            words = shlex.split(self.spec)
        except ValueError as error:
            raise PerfkitError(f"--command {self.spec!r}: {str(error).lower()}; check its quotes") from None
        if not words or "\0" in self.spec:
            raise PerfkitError(f"--command {self.spec!r} names no program; write it like 'prog {{n}}'")
        # `prog | wc` would run, and time, prog with two stray arguments.
        if operator := _SHELL_OPERATOR.search(_QUOTED.sub("", self.spec)):
            raise PerfkitError(
                f"--command {self.spec!r} has a {operator[0]}, but no shell runs it; "
                f"write {shlex.join(['sh', '-c', self.spec])}, or quote the {operator[0]}"
            )

    def takes(self, parameter: str, given: Collection[str]) -> bool:
        return parameter in _PLACEHOLDER.findall(self.spec)

    def why_ignoring(self, parameter: str) -> str:
        return f"{super().why_ignoring(parameter)}; write {{{parameter}}} where it belongs"

    def doubts(self, given: Collection[str]) -> list[str]:
        names = dict.fromkeys(re.findall(r"(?<![$%])\{([^\W\d]\w*)\}", self.spec))
        return [
            f"{{{name}}} in {self.spec!r} is passed as it stands; to fill it, give --param {name}=VALUES"
            for name in names
            if name not in (*given, "seed")
        ]

    def check(self, arguments: Arguments) -> None:
        program = self._argv(arguments, seed=0)[0]
        if shutil.which(program):
            return
        if Path(program).is_file():
            fix = "make it executable" if "/" in program else f"write ./{program}"
        else:
            fix = "put `env` before it" if "=" in program else "check its name, or give its path"
        raise PerfkitError(f"--command {self.spec!r}: {program!r} is no program that can be run; {fix}")

    def prepare(self, arguments: Arguments, seed: int, array: Array | None) -> PreparedRun:
        return _PreparedCommand(self._argv(arguments, seed))

    def fingerprint(self, runs: Sequence[Arguments]) -> dict[str, str]:
        """Of the program and its scripts. Any other file among its arguments may be its output.

        A file that a parameter names counts only for the cases with that value, so that values can be added.
        """
        words = shlex.split(self.spec)
        digests = {CODE: digest_of(_code_files(words).values())}
        for arguments in runs:
            files = _code_files(self._argv(arguments, seed=0))
            names = {name for place in files for name in _PLACEHOLDER.findall(words[place])}
            chosen = {name: value for name, value in arguments.values.items() if name in names}
            if chosen and fingerprint_key(chosen) not in digests:
                digests[fingerprint_key(chosen)] = digest_of(files.values())
        return digests

    def _argv(self, arguments: Arguments, seed: int) -> list[str]:
        """A value stays within its word, whatever it holds. Other braces stay, for awk and the like."""
        values = {**arguments.values, "seed": seed % _SEEDS}
        if arguments.input:
            values[arguments.input.parameter] = arguments.input.location
        words = shlex.split(self.spec)
        return [_PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word) for word in words]


def _code_files(argv: Sequence[str]) -> dict[int, str]:
    """The paths of the program and its scripts, by their places among the words."""
    scripts = {place: word for place, word in enumerate(argv) if place and word.endswith(_SCRIPT_SUFFIXES)}
    return {0: shutil.which(argv[0]) or argv[0]} | scripts


class _PreparedCommand(PreparedRun):
    def __init__(self, argv: list[str]) -> None:
        self._argv = argv

    def measure(self, meter: Meter) -> Reading:
        return meter.measure_command(self._argv)

    def keep_busy(self, stop: StopFlag) -> None:
        """Always to its end: a program killed half way may leave files that spoil its next run."""
        with Meter(Group()) as meter:
            meter.measure_command(self._argv)

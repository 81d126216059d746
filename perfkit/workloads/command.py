"""--command 'prog {n}': any program, run with no shell and counted from exec with its children."""

import os
import shlex
import shutil
import tempfile
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from perfkit.counters import CommandFailed, Meter, Reading
from perfkit.counters.launcher import Invocation, Launcher
from perfkit.errors import PerfkitError
from perfkit.results.manifest import CODE, fingerprint_key
from perfkit.workloads import template
from perfkit.workloads.base import (
    Arguments,
    Array,
    PreparedRun,
    StopFlag,
    TracedRunFailed,
    Workload,
    digest_of,
)
from perfkit.workloads.options import Values
from perfkit.workloads.used_files import SCRIPT_SUFFIXES, files_of_command, is_older_file

_CLOCK_REALTIME_COARSE = 5  # Files get their dates from this one.


@dataclass(frozen=True)
class CommandWorkload(Workload):
    """A command line, in which {NAME} stands for a parameter's value, and so do {seed}, {job} and {tmp}."""

    kind: ClassVar[str] = "command"
    rereads_files: ClassVar[bool] = True

    def check_spelling(self) -> None:
        template.check_words("--command", self.spec)

    def takes(self, parameter: str, given: Collection[str]) -> bool:
        return parameter in template.names_in(self.spec)

    def uses_tmp(self) -> bool:
        return self.uses(template.TMP, ())

    def why_ignoring(self, parameter: str) -> str:
        return f"{super().why_ignoring(parameter)}; write {{{parameter}}} where it belongs"

    def doubts(self, given: Collection[str]) -> list[str]:
        return template.unfilled(self.spec, given)

    def check(self, arguments: Arguments) -> None:
        values = arguments.placeholders()
        template.check_program("--command", self.spec, values, may_be_built=bool(self.options.prepare))
        run = self.invocation(values)
        if run.output and Path(run.output).is_file():
            words = (shutil.which(run.argv[0]) or "", *run.argv[1:])
            if any(os.path.isfile(word) and Path(word).samefile(run.output) for word in words):  # noqa: PTH113 (any text may be tried)
                raise PerfkitError(
                    f"--output {run.output} would empty a file that the command names; give another"
                )

    def invocation(self, values: Values) -> Invocation:
        """One run, with these values for the placeholders."""
        return self.options.invocation(template.argv_of(self.spec, values), values)

    def prepare(self, arguments: Arguments, seed: int, array: Array | None) -> PreparedRun:
        return _PreparedCommand(self, arguments.placeholders(seed))

    def fingerprint(self, runs: Sequence[Arguments]) -> dict[str, str]:
        """Of the program and its scripts, as far as the text shows them. A warm-up finds the rest.

        A file that a parameter names counts only for the cases with that value, so that values can be added.
        """
        words = shlex.split(self.spec)
        digests = {CODE: digest_of(_code_files(words).values())}
        for arguments in runs:
            files = _code_files(template.argv_of(self.spec, arguments.placeholders()))
            names = {name for place in files for name in template.names_in(words[place])}
            chosen = {name: value for name, value in arguments.values.items() if name in names}
            if chosen and fingerprint_key(chosen) not in digests:
                digests[fingerprint_key(chosen)] = digest_of(files.values())
        return digests


def _code_files(argv: Sequence[str]) -> dict[int, str]:
    """The paths of the program and its scripts, by their places among the words."""
    scripts = {place: word for place, word in enumerate(argv) if place and word.endswith(SCRIPT_SUFFIXES)}
    return {0: shutil.which(argv[0]) or argv[0]} | scripts


class _PreparedCommand(PreparedRun):
    def __init__(self, workload: CommandWorkload, placeholders: Values) -> None:
        self._workload, self._launcher = workload, Launcher()
        self._files: set[str] = set()
        self._began = time.clock_gettime_ns(_CLOCK_REALTIME_COARSE)  # What --prepare writes is output too.
        self.begin_run(placeholders, finds_files=False)

    def begin_run(self, placeholders: Values, *, finds_files: bool) -> None:
        self._invocation, self._is_traced = self._workload.invocation(placeholders), finds_files

    def measure(self, meter: Meter) -> Reading:
        if not self._is_traced:
            return meter.measure_command(self._invocation, self._launcher)
        with tempfile.NamedTemporaryFile(prefix="perfkit-") as log:
            try:
                return meter.measure_command(replace(self._invocation, trace_log=log.name), self._launcher)
            except CommandFailed as failure:  # Such as sudo, a debugger, or a leak checker.
                raise TracedRunFailed(str(failure)) from failure
            finally:
                self._files = files_of_command(self._invocation.argv, log.read(), self._began)
                if is_older_file(self._invocation.input, self._began):
                    self._files.add(str(Path(self._invocation.input).absolute()))

    def keep_busy(self, stop: StopFlag) -> None:
        """Always to its end: a program killed half way may leave files that spoil its next run."""
        self._launcher.run(self._invocation)

    def files_used(self) -> set[str]:
        return self._files

    def close(self) -> None:
        self._launcher.close()

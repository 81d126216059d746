"""Sets of CPUs: their spelling in Linux, and the one this process may run on."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from perfkit.errors import PerfkitError

_MOST_CPUS = 8192  # The largest NR_CPUS that Linux can be built with.
_RANGE = re.compile(r"([0-9]{1,9})(?:\s*(?:-|\.\.)\s*([0-9]{1,9})(?::([0-9]{1,9}))?)?")


def parse_cpu_list(text: str) -> tuple[int, ...]:
    """The CPUs of a list as taskset takes it ("0-9,12" or "0-22:2"), sorted and without repeats."""
    cpus: set[int] = set()
    for part in text.split(",") if text.strip() else ():
        match = _RANGE.fullmatch(part.strip())
        if not match:
            raise PerfkitError(f"{text!r} is not a list of CPUs; write it like 0-9,12")
        first, last, stride = int(match[1]), int(match[2] or match[1]), int(match[3] or 1)
        if first > last or stride == 0:
            raise PerfkitError(f"the CPU range {part.strip()} is empty; write it like 0-9 or 0-22:2")
        if last >= _MOST_CPUS:
            raise PerfkitError(f"there is no CPU {last}; `perfkit doctor` lists this machine's CPUs")
        cpus.update(range(first, last + 1, stride))
    return tuple(sorted(cpus))


def format_cpu_list(cpus: Iterable[int]) -> str:
    ranked = enumerate(sorted(set(cpus)))
    runs = [[cpu for _, cpu in run] for _, run in groupby(ranked, key=lambda pair: pair[1] - pair[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def allowed_cpus(requested: Sequence[int] | None = None) -> tuple[int, ...]:
    """The CPUs this process may use, which under SLURM or in a container need not start at 0."""
    given = os.sched_getaffinity(0)
    if requested is None:
        return tuple(sorted(given))
    if not requested:
        raise PerfkitError(f"--cpus names no CPU; choose from {format_cpu_list(given)}")
    if outside := set(requested) - given:
        raise PerfkitError(
            f"this process may not run on CPU {format_cpu_list(outside)}; "
            f"choose --cpus from {format_cpu_list(given)}"
        )
    return tuple(sorted(set(requested)))

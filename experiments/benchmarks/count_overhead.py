"""An empty perfkit.count() region on a reused counter set, against the bare syscalls that it needs.

The baseline is a C loop of read() calls on the region's own descriptors: two for each group. Needs cc.
"""

import argparse
import ctypes
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import repeat
from pathlib import Path

import perfkit

TARGET = 1.5
EVENT_SETS = (("task-clock", "page-faults"), ("cycles", "instructions"))
BARE_READS = """
#include <unistd.h>
int bare_reads(int fd, long pairs) {
    char buffer[512];
    for (long i = 0; i < 2 * pairs; i++)
        if (read(fd, buffer, sizeof buffer) <= 0)
            return 1;
    return 0;
}
"""


def compile_baseline(folder: Path) -> Callable[[int, int], int]:
    library = folder / "bare.so"
    subprocess.run(
        ["cc", "-O2", "-shared", "-fPIC", "-xc", "-", "-o", library], input=BARE_READS.encode(), check=True
    )
    function = ctypes.CDLL(str(library)).bare_reads
    function.argtypes = (ctypes.c_int, ctypes.c_long)
    return function


def counter_descriptors() -> list[int]:
    found = []
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):  # The listing's own descriptor has closed.
            if link.readlink().name == "anon_inode:[perf_event]":
                found.append(int(link.name))
    return sorted(found)


def compare(events: tuple[str, ...], bare_reads: Callable[[int, int], int], rounds: int, loops: int) -> str:
    counters = perfkit.count(*events)
    with counters as counts:
        pass
    if counts.reasons:
        return f"not measured: {next(iter(counts.reasons.values()))}"
    leader = counter_descriptors()[0]
    regions, syscalls = [], []
    for _ in range(rounds):  # In turns, so that drift affects both alike.
        start = time.perf_counter_ns()
        for _ in repeat(None, loops):
            with counters:
                pass
        middle = time.perf_counter_ns()
        if bare_reads(leader, loops):
            raise OSError("the baseline could not read the counters")
        regions.append((middle - start) / loops)
        syscalls.append((time.perf_counter_ns() - middle) / loops)
    ratio = statistics.median(region / bare for region, bare in zip(regions, syscalls, strict=True))
    return (
        f"region {statistics.median(regions):.0f} ns, two reads {statistics.median(syscalls):.0f} ns, "
        f"ratio {ratio:.2f} (target: at most {TARGET})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=101)
    parser.add_argument("--loops", type=int, default=5000)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bare_reads = compile_baseline(Path(folder))
    for events in EVENT_SETS:
        print(f"{','.join(events)}: {compare(events, bare_reads, args.rounds, args.loops)}")


if __name__ == "__main__":
    main()

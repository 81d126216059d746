"""Counts one stretch of work with perfkit and with the `perf` module of linux-tools, both at once.

That module never closes its counters, so this runs as a script: TYPE CONFIG EVENT.
"""

import importlib.machinery
import importlib.util
import json
import os
import struct
import sys
import threading

from perfkit import _native
from perfkit.counters import count
from tests.counters.work import touch_pages

FOLDERS = [*sys.path, "/usr/lib/python3/dist-packages"]


def find_perf():
    spec = importlib.machinery.PathFinder.find_spec("perf", FOLDERS)
    return spec if spec and isinstance(spec.loader, importlib.machinery.ExtensionFileLoader) else None


def count_both_ways(kind, config, event):
    perf = importlib.util.module_from_spec(find_perf())
    cpus, threads = perf.cpu_map(), perf.thread_map(threading.get_native_id())
    selection = perf.evsel(type=kind, config=config, exclude_kernel=1, exclude_hv=1, sample_freq=0)
    selection.open(cpus=cpus, threads=threads)  # One descriptor for each CPU.
    events = perf.evlist(cpus, threads)
    events.add(selection)
    events.mmap()
    files = events.get_pollfd()

    def total():
        return sum(struct.unpack("Q", os.read(file.fileno(), 8))[0] for file in files)

    counters, loop = count(event), _native.KnownLoop(50_000_000)
    with counters as counts:
        before = total()
        touch_pages(5000)
        loop()
        after = total()
    return {"perfkit": counts[event], "perf": after - before}


if __name__ == "__main__":
    print(json.dumps(count_both_ways(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])))

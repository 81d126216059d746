"""How soon the table follows the last sample, against the time of `import pandas`.

    python -m experiments.benchmarks.table_latency [flags of `perfkit concurrency`]

The two are run in turn. The wait runs from the last repeat's time in the journal to the first line of stdout.
"""

import statistics
import subprocess
import sys
import tempfile
import time

from perfkit.results import read_run

TARGET = 2
RUNS = 9
_IMPORT = "import time; began = time.perf_counter(); import pandas; print(time.perf_counter() - began)"


def one_sweep(flags: list[str]) -> tuple[float, float, float]:
    """Seconds from the last sample to the table, and from the start to the table and to the end."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "perfkit.concurrency", *flags, "--out", folder]
        began = time.time()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as sweep:
            assert sweep.stdout
            arrivals = [time.time() for line in sweep.stdout if line.strip()]
        if sweep.returncode:
            sys.exit(f"the sweep ended with status {sweep.returncode}; run it alone to see why")
        last_sample = max(read_run(folder).finished.values())
        return arrivals[0] - last_sample, arrivals[0] - began, time.time() - began


def spread(values: list[float]) -> str:
    """The median, with the range."""
    return f"{statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def main(flags: list[str]) -> int:
    runs = [
        (float(subprocess.check_output([sys.executable, "-c", _IMPORT])), *one_sweep(flags))
        for _ in range(RUNS)
    ]
    names = ("import pandas", "last sample to table", "start to table", "start to end")
    for name, seconds in zip(names, zip(*runs, strict=True), strict=True):
        print(f"{name}: {spread(list(seconds))} s")
    ratios = [wait / pandas for pandas, wait, *_ in runs]
    print(f"the wait over the import, in {RUNS} runs: {spread(ratios)} (target: at most {TARGET})")
    return int(statistics.median(ratios) > TARGET)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:] or ["--command", "true", "--jobs", "1"]))

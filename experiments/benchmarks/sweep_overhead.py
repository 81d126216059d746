"""The share of the default sweep's wall time that is spent outside the kernels.

    python -m experiments.benchmarks.sweep_overhead [flags of `perfkit concurrency`]

It runs the command as a user would, with `--counters pmu`: the cache model is work of its own,
done after the sweep.
"""

import subprocess
import sys
import tempfile
import time

from perfkit.results import read_run

TARGET_PERCENT = 10


def main(flags: list[str]) -> int:
    with tempfile.TemporaryDirectory(dir=".") as folder:  # /tmp may be in memory, where fsync is free.
        data = [] if "--dataset" in flags else ["--dataset", "3DR-synthetic"]
        command = [sys.executable, "-m", "perfkit.concurrency", *data, "--counters", "pmu", *flags]
        began = time.monotonic()
        subprocess.run([*command, "--out", folder], check=True, stdout=subprocess.DEVNULL)
        whole = time.monotonic() - began
        run = read_run(folder)
    totals = run.writers[0].totals
    assert totals
    kernels, sweep = totals["kernel_seconds"], totals["wall_seconds"]
    outside = 100 * (1 - kernels / sweep)
    print(f"{len(run.repeats)} repeats; {kernels:.1f} s in kernels, warm-ups included")
    print(f"loading to last sample: {sweep:.1f} s, {outside:.1f} % outside (target < {TARGET_PERCENT} %)")
    print(f"with start-up, figures and page: {whole:.1f} s, {100 * (1 - kernels / whole):.1f} % outside")
    return int(outside >= TARGET_PERCENT)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))

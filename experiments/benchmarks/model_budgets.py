"""How long `make run` takes, and the model of the default sweep; and that sweep's estimated IPC.

Both run on two cores. The model's time does not depend on the number of repeats, so three are timed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from perfkit import model, results
from perfkit.api.plan import Plan
from perfkit.api.prepare import prepare
from perfkit.metrics import HEADLINE_METRICS
from perfkit.sweep.runner import measure_sweep

QUICK_SECONDS = 120
MODEL_SECONDS = 300


def quick_sweep(dataset: str, folder: Path) -> float:
    flags = ["--dataset", dataset, "--jobs", "1..10", "--quick", "--out", str(folder)]
    start = time.monotonic()
    subprocess.run(
        [sys.executable, "-m", "perfkit.concurrency", *flags], check=True, stdout=subprocess.DEVNULL
    )
    return time.monotonic() - start


def default_model(dataset: str, folder: Path) -> float:
    # With no hardware events, IPC is estimated even where it could be measured.
    plan = Plan(datasets=(dataset,), repeats=3, counters="model", events=("page-faults",))
    sweep = prepare(plan, folder)
    if lacking := model.shortfalls(sweep.manifest, HEADLINE_METRICS):
        sys.exit(f"the whole model cannot be timed here: {lacking[0]}")
    measure_sweep(sweep)
    start = time.monotonic()
    model.fill(results.read_run(folder))
    return time.monotonic() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dataset", default="3DR-synthetic")
    dataset = parser.parse_args().dataset
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as scratch:
        quick = quick_sweep(dataset, Path(scratch, "quick"))
        default = default_model(dataset, Path(scratch, "default"))
        summary = results.load_summary(Path(scratch, "default"))
    ipc = summary[(summary.metric == "ipc") & (summary.source == "estimated")]
    table = ipc.pivot_table(index=["algorithm", "jobs"], columns="k", values="value", sort=False)
    print(f"IPC: {ipc.note.iloc[0]}\n{table.round(2).to_string()}")
    print(f"the whole quick sweep:       {quick:5.0f} s (target: under {QUICK_SECONDS})")
    print(f"the default sweep's model:   {default:5.0f} s (target: under {MODEL_SECONDS})")
    return int(quick >= QUICK_SECONDS or default >= MODEL_SECONDS)


if __name__ == "__main__":
    sys.exit(main())

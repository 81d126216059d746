"""Loading a clean CSV: time against pandas.read_csv, and peak memory against the array's size.

A very wide one is timed against numpy.loadtxt, since pandas is slow at it.

python -m experiments.benchmarks.csv_loading [--scale 0.02]
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from perfkit.datasets import load_dataset
from perfkit.datasets.synthetic import synthetic_roads

TIME_TARGET, MEMORY_TARGET = 1.5, 3.0
ROUNDS = 5


def write_files(folder: Path, scale: float) -> list[Path]:
    random = np.random.default_rng(0)
    roads = pd.DataFrame(synthetic_roads(), columns=["x", "y", "z"])
    frames = {
        "roads": roads,
        "labelled": roads.assign(kind=random.choice(["street", "track", "motorway"], len(roads))),
        "full-precision": pd.DataFrame(random.normal(size=(40_000, 50))).add_prefix("f"),
        "pixels": pd.DataFrame(random.integers(0, 256, (10_000, 784))).add_prefix("p"),
    }
    for name, frame in frames.items():
        frame.head(round(scale * len(frame))).to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in frames]


def seconds(load: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    load(path)
    return time.perf_counter() - start


def time_ratio(path: Path, peer: Callable[[Path], object] = pd.read_csv) -> float:
    """Best against best, taken in turns."""
    ours, theirs = zip(
        *((seconds(load_dataset, path), seconds(peer, path)) for _ in range(ROUNDS)), strict=True
    )
    return float(min(ours) / min(theirs))


def resident_bytes(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def print_peak_ratio(path: Path) -> None:
    """The rise of this process's resident memory, with its libraries already loaded."""
    before = resident_bytes("VmRSS")
    points = load_dataset(path).points
    print((resident_bytes("VmHWM") - before) / points.nbytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="the share of each file's rows to write")
    parser.add_argument("--peak-of", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.peak_of:
        return print_peak_ratio(args.peak_of)
    time_head, peak_head = f"time (at most {TIME_TARGET}x)", f"peak (under {MEMORY_TARGET}x)"
    print(f"{'file':<16}{'shape':>14}{time_head:>22}{peak_head:>20}")
    with tempfile.TemporaryDirectory() as folder:
        for path in write_files(Path(folder), args.scale):
            command = [sys.executable, "-m", "experiments.benchmarks.csv_loading", "--peak-of", str(path)]
            peak = float(subprocess.check_output(command))
            rows, columns = load_dataset(path).points.shape
            print(f"{path.stem:<16}{f'{rows:,} x {columns}':>14}{time_ratio(path):>21.2f}x{peak:>19.2f}x")
        wide, columns = Path(folder, "wide.csv"), round(args.scale * 100_000)
        np.savetxt(wide, np.random.default_rng(0).normal(size=(20, columns)), "%.6f", ",")
        ratio = time_ratio(wide, lambda path: np.loadtxt(path, delimiter=","))
        print(f"{wide.stem:<16}{f'20 x {columns:,}':>14}{ratio:>21.2f}x the time of numpy.loadtxt")


if __name__ == "__main__":
    main()

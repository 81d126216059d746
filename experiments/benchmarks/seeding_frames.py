"""Seeding a DataFrame with nullable or bool columns, against its `to_numpy` and against seeding that array.

python -m experiments.benchmarks.seeding_frames
"""

import statistics
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import perfkit

ROWS, COLUMNS, K, REPEATS = 200_000, 64, 32, 7


def main() -> None:
    plain = pd.DataFrame(np.random.default_rng(0).normal(size=(ROWS, COLUMNS)))
    frames = {"Float64": plain.astype("Float64"), "one bool column": plain.astype({0: bool})}
    for name, frame in frames.items():
        calls: dict[str, Callable[[], object]] = {
            "to_numpy": partial(frame.to_numpy, np.float64),
            "its array": partial(perfkit.kmeans_plusplus, frame.to_numpy(np.float64), K),
            "the frame": partial(perfkit.kmeans_plusplus, frame, K),
        }
        ms = {
            what: 1000 * statistics.median(timeit.repeat(call, number=1, repeat=REPEATS))
            for what, call in calls.items()
        }
        times = ", ".join(f"{what} {value:.0f} ms" for what, value in ms.items())
        print(f"{name}: {times}; the frame takes {ms['the frame'] / ms['to_numpy']:.1f}x to_numpy's time")


if __name__ == "__main__":
    main()

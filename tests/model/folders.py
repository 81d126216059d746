"""Real sweeps, small enough to model in a moment."""

import numpy as np

from perfkit.concurrency import Plan, prepare_sweep, run_sweep
from perfkit.results import summarise
from tests.model.problems import ISA


def timed(folder, rows=6000, **changes):
    """With no hardware event among its events, IPC is left to the estimate also where there is a PMU."""
    folder.mkdir(exist_ok=True)
    np.save(folder / "points.npy", np.random.default_rng(0).uniform(size=(rows, 3)))
    settings = {"algorithms": ("tie",), "jobs": (1,), "k": (4, 8), "repeats": 3}
    settings |= {"counters": "model", "events": ("page-faults",)} | changes
    sweep = prepare_sweep(Plan(datasets=(str(folder / "points.npy"),), **settings), folder / "results")
    return run_sweep(sweep.amended(instruction_set=ISA)).folder


def rows_of(folder, metric):
    return {
        (row["algorithm"], row["k"], row["jobs"]): row for row in summarise(folder) if row["metric"] == metric
    }

"""A workload that stops in a chosen repeat, so that a test can end its task with that repeat in flight."""

import time
from pathlib import Path

from perfkit.sweep.schedule import job_seed

HOLD, REACHED = Path("hold"), Path("reached")
HELD_K = 8


def hold_at(repeat):
    REACHED.unlink(missing_ok=True)
    HOLD.write_text(str(job_seed(0, repeat, 0) % 2**32))


def factory(points, k, seed):
    if k == HELD_K and HOLD.exists() and HOLD.read_text() == str(seed):
        REACHED.touch()
        time.sleep(600)
    return points.sum

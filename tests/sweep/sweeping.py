"""Small sweeps for tests, in this process or through the command line, and a look at their processes."""

import contextlib
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from perfkit.api.plan import Plan
from perfkit.api.prepare import prepare
from perfkit.sweep.runner import measure_sweep

SUBJECTS = "tests.sweep.subjects"
PATIENCE = 120


def write_points(path, rows=300, seed=0):
    np.save(path, np.random.default_rng(seed).normal(size=(rows, 3)))
    return path


def small_plan(*datasets, **changes):
    """It time-shares where there is one CPU, so that two jobs run anywhere."""
    settings = {"jobs": (1, 2), "k": (4,), "repeats": 2, "counters": "none", "oversubscribe": True}
    return Plan(datasets=tuple(map(str, datasets)), **settings | changes)


def sweep_of(subject, points_file, **changes):
    return measure_sweep(prepare(small_plan(points_file, workloads=(f"{SUBJECTS}:{subject}",), **changes)))


def traces():
    return [json.loads(line) for line in Path("traces.jsonl").read_text().splitlines()]


@contextlib.contextmanager
def started(*flags, **options):
    """The main job as a user starts it. As the only shard, it draws no figures, which saves seconds."""
    command = [sys.executable, "-m", "perfkit.concurrency", "--shard", "0/1", "--counters", "none"]
    with subprocess.Popen(
        [*command, *map(str, flags)], stderr=subprocess.PIPE, text=True, **options
    ) as sweep:
        try:
            yield sweep
        finally:
            sweep.kill()


def finished(*flags, **options):
    """The exit status and stderr."""
    with started(*flags, **options) as sweep:
        stderr = sweep.communicate(timeout=2 * PATIENCE)[1]
    assert "Traceback" not in stderr or "failure in" in stderr, stderr
    return sweep.returncode, stderr


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def _state_and_parent(pid):
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except (OSError, ValueError):
        return "X", 0
    return state, int(parent)


def is_alive(pid):
    return _state_and_parent(pid)[0] not in "ZX"


def children(pid):
    pids = (int(path.name) for path in Path("/proc").iterdir() if path.name.isdigit())
    return sorted(child for child in pids if _state_and_parent(child)[1] == pid and is_alive(child))

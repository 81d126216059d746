"""Workloads that tell how they were run, or that go wrong on purpose. Traces go to the working directory."""

import ctypes
import json
import os
import resource
import sys
import time
from pathlib import Path

import perfkit
from perfkit.sweep.schedule import job_seed


def _trace(**facts):
    with Path("traces.jsonl").open("a") as file:
        file.write(json.dumps({"pid": os.getpid(), **facts}) + "\n")


def _is_job(seed, job, repeats=range(-1, 10)):
    return any(seed == job_seed(0, repeat, job) % 2**32 for repeat in repeats)


def _first_time():
    try:
        Path("happened").touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def witness(points, k, seed):
    _trace(
        k=k,
        seed=seed,
        affinity=sorted(os.sched_getaffinity(0)),
        parent_affinity=sorted(os.sched_getaffinity(os.getppid())),
        threads=[os.environ[name] for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")],
        total=float(points.sum()),
        perfkit=perfkit.__file__,
        heavy=sorted({"pandas", "matplotlib", "scipy", "rich"} & set(sys.modules)),
        isa=os.environ["PERFKIT_ISA"],
    )
    return lambda: time.sleep(0.001)


def uneven(points, k, seed):
    """Job 1 is slow to set up, and its run lasts until job 0 has run five times."""
    if _is_job(seed, 0):
        return lambda: (_trace(job=0, seed=seed, at=time.monotonic()), time.sleep(0.005))
    time.sleep(0.2)
    ready = time.monotonic()
    _trace(job=1, seed=seed, at=ready)

    def wait_for_neighbour():
        runs = 0
        while runs < 5:
            time.sleep(0.01)
            lines = Path("traces.jsonl").read_text().split("\n")[:-1]
            runs = sum(json.loads(line)["at"] > ready for line in lines)

    return wait_for_neighbour


def raises_at_k_8(points, k):
    def work():
        print("about to divide", file=sys.stderr)
        return 1 / (k - 8)

    return work


def fails_in_company(points, k, seed):
    if _is_job(seed, 1):
        raise RuntimeError("the port is taken")
    return lambda: None


def fails_on_one_seed(points, k, seed):
    return sys.exit if _is_job(seed, 0, repeats=[1]) else lambda: None


def segfaults(points, k):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    return lambda: ctypes.string_at(0)


def dies_once(points, k, seed):
    if _is_job(seed, 1, repeats=[0]) and _first_time():
        if os.fork() == 0:  # A child that outlives the worker must not hide its death.
            time.sleep(3600)
        os._exit(7)
    return lambda: None


def hangs_before_the_barrier(points, k, seed):
    if _is_job(seed, 1, repeats=[0]):
        _trace()
        time.sleep(3600)
    return lambda: None


def hangs_in_the_run(points, k, seed):
    if _is_job(seed, 1, repeats=[0]):
        _trace()
        return lambda: time.sleep(3600)
    return lambda: time.sleep(0.01)


def waits_for_permission(points, k):
    def work():
        _trace()
        while not Path("go").exists():
            time.sleep(0.01)

    return work

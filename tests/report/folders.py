"""Results folders written through the real store, from made-up samples whose answers are known."""

import math
import random

from perfkit.results import Cell, RepeatKey, Store, new_manifest, planned_cells, write_derived

EVENTS = ("cycles", "instructions", "l1_loads", "l1_misses", "llc_loads", "llc_misses")
MACHINE = {
    "hostname": "node07",
    "cpu_model": "Test CPU E5 @ 2.50GHz",
    "architecture": "x86_64",
    "kernel": "6.1.0",
    "sockets": 2,
    "cores": 24,
    "cpus": 48,
    "memory_bytes": 64 * 2**30,
    "virtualised": False,
    "caches": [{"level": 1, "size": 32768}, {"level": 2, "size": 262144}, {"level": 3, "size": 30 * 2**20}],
}
NO_PMU = "this machine has no PMU; run on bare metal"
TOO_FEW_CORES = "not timed: more jobs than the 2 cores; add --oversubscribe"
MODEL_NOTE = "LRU model of a 2 x 12-core node"


def seconds_of(cell, column):
    """Each job adds 4 %, and each column is twice as quick as the one before."""
    return 1e-3 * cell.k * (1 + 0.04 * (cell.jobs - 1)) / 2**column


def llc_pct_of(cell, column):
    """Flat to 3 jobs, then 8 points more for each."""
    return 4 + 2 * column + 8 * max(0, cell.jobs - 3)


def _counts(cell, column):
    l1_share = 0.02 + 0.002 * column * math.log2(cell.k)
    return {
        "cycles": 2_000_000,
        "instructions": round(5_000_000 / (1 + column) / (1 + 0.04 * (cell.jobs - 1))),
        "l1_loads": 1_000_000,
        "l1_misses": round(1_000_000 * l1_share),
        "llc_loads": 10_000,
        "llc_misses": 100 * llc_pct_of(cell, column),
    }


def make_folder(
    folder,
    *,
    datasets=("roads",),
    algorithms=("standard", "tie"),
    ks=(32, 64),
    jobs=(1, 2),
    repeats=3,
    timed=math.inf,
    counted=True,
    modelled=(),
    stand_in=False,
    study="concurrency",
    seconds=seconds_of,
    noise=0.002,
    extra=lambda key: {},
    machine=MACHINE,
):
    """Cells above `timed` jobs are skipped. The algorithms in `modelled` get modelled miss rates."""
    plan = {"study": study, "jobs": list(jobs), "k": list(ks), "repeats": repeats, "placement": "compact"}
    counters = {"encodings": {event: f"raw {event}" for event in EVENTS}}
    if not counted:
        counters = {"unavailable": dict.fromkeys(EVENTS, NO_PMU)}
    manifest = new_manifest(
        plan | {"seed": 0, "algorithms": list(algorithms), "counters": "auto"},
        [
            {"name": name, "rows": 4000, "columns": 3, "checksum": "c0ffee", "stand_in": stand_in}
            for name in datasets
        ],
        workloads=list(algorithms),
        command=f"perfkit {study} --dataset '{' '.join(datasets)}'",
        machine=machine,
        instruction_set="avx2",
        compiler="gcc 12.2.0",
        counters=counters,
    )
    jitter = random.Random(str(folder.name))
    with Store.open(folder, manifest).writer("test", {"machine": machine}) as journal:
        for cell in planned_cells(manifest):
            column = algorithms.index(cell.algorithm)
            if cell.jobs > timed:
                journal.add_skipped(cell, TOO_FEW_CORES)
                continue
            for key in (RepeatKey(*cell, repeat) for repeat in range(repeats)):
                sample = {"seconds": seconds(cell, column) * jitter.lognormvariate(0, noise), "pass": 0}
                sample |= dict.fromkeys(
                    ("distances", "points_updated", "points_sampled"), 4000 * cell.k // 4**column
                )
                sample |= (_counts(cell, column) if counted else {}) | extra(key)
                journal.add_repeat(key, [sample | {"job": job, "cpu": job} for job in range(cell.jobs)])
    if modelled:
        cells = [cell for cell in planned_cells(manifest) if cell.algorithm in modelled]
        rows = [row for cell in cells for row in _modelled(cell, algorithms.index(cell.algorithm))]
        write_derived(folder, "caches", rows, {})
    return folder


def _modelled(cell: Cell, column):
    values = {
        "l1_miss_pct": _counts(cell, column)["l1_misses"] / 1e4,
        "llc_miss_pct": llc_pct_of(cell, column),
    }
    shared = cell._asdict() | {"source": "modelled", "note": MODEL_NOTE}
    return [shared | {"metric": metric, "value": value} for metric, value in values.items()]

"""Results folders with made-up samples."""

from perfkit.results import RepeatKey, Store, new_manifest, planned_cells

EVENTS = ("cycles", "instructions", "l1_loads", "l1_misses", "llc_loads", "llc_misses")
COUNTERS = {"encodings": {column: f"raw {column}" for column in EVENTS}}


def header(cpu_model="Test CPU", **more):
    return {"machine": {"cpu_model": cpu_model}, "instruction_set": "avx2", **more}


def manifest(dataset="points", checksum="c0ffee", workloads=("tie",), counters=COUNTERS, **plan):
    return new_manifest(
        {"study": "concurrency", "jobs": [1, 2], "k": [32], "repeats": 3, "counters": "auto", **plan},
        [{"name": dataset, "rows": 100, "columns": 3, "checksum": checksum, "stand_in": False}],
        workloads=workloads,
        counters=counters,
    )


def key(jobs=1, repeat=0):
    return RepeatKey("points", "tie", 32, jobs, repeat)


def planned_keys(planned):
    """Round by round, as a sweep runs them."""
    cells = planned_cells(planned)
    return [RepeatKey(*cell, repeat) for repeat in range(planned["plan"]["repeats"]) for cell in cells]


def samples(of, seconds=1.0, **columns):
    return [{"job": job, "pass": 0, "cpu": job, "seconds": seconds, **columns} for job in range(of.jobs)]


def fill(folder, planned=None, samples_of=samples, by=None, name="local"):
    """Write what is missing. A repeat for which samples_of gives nothing is left out."""
    store = Store.open(folder, planned or manifest())
    done = store.done()
    with store.writer(name, by or header()) as journal:
        for one in planned_keys(store.manifest):
            if one not in done and (rows := samples_of(one)):
                journal.add_repeat(one, rows)
    return folder


def journals(folder):
    return sorted((folder / "journals").glob("*.jsonl"))

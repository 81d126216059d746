"""Fills in a results folder's modelled and estimated rows, after all timing is over."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perfkit import kmeans, results
from perfkit._version import __version__
from perfkit.concurrency.plan import Plan
from perfkit.errors import PerfkitError
from perfkit.machine import allowed_cpus, available_memory
from perfkit.model.cache_rows import CacheRows
from perfkit.model.ipc_rows import IpcRows
from perfkit.model.replay import Problem
from perfkit.model.scope import CACHE_METRICS, IPC, wanted_metrics
from perfkit.model.subjects import Batch, batches_of, timed_points

Part = CacheRows | IpcRows
Task = tuple[Part, Batch]
Outcome = list[dict[str, Any]] | str
"""Counts for each subject of a batch, or the reason there are none."""

_VALGRIND_BYTES = 100 << 20


def fill(folder: Path, say: Callable[[str], None] = lambda text: None) -> None:
    """Write derived/*.json. Counts from an earlier call are kept; what cannot be had gets its reason."""
    run = results.read_run(folder)
    plan = Plan.from_json(run.manifest["plan"])
    parts = _parts(run, plan)
    if not parts:
        return
    if results.is_being_measured(folder):
        raise PerfkitError(f"a sweep is still timing {folder}, and the model would disturb it; let it finish")
    earlier = results.read_derived(folder)
    batches = batches_of(run, plan)

    def save(part: Part) -> None:
        rows = [row for batch in batches for subject in batch for row in part.rows(subject)]
        results.write_derived(folder, part.name, rows, part.about())

    for part in parts:
        part.prepare(earlier.get(part.name, {}).get("about", {}))
    tasks = [(part, batch) for batch in batches for part in parts if set(batch) - part.ledger.counts.keys()]
    if tasks:
        say(f"Timing is over. Now {' and '.join(dict.fromkeys(part.doing for part, _ in tasks))}.")
    for done, ((part, batch), outcome) in enumerate(_outcomes(run.manifest, plan, tasks), 1):
        if isinstance(outcome, str):
            part.ledger.reasons |= dict.fromkeys(batch, outcome)
        else:
            part.ledger.counts |= zip(batch, outcome, strict=True)
            save(part)
            say(f"  [{done}/{len(tasks)}] {part.name}: {batch[-1].algorithm}, k = {batch[-1].k}")
    for part in parts:
        save(part)


def _parts(run: results.Run, plan: Plan) -> list[Part]:
    uncounted = {column for counters in run.counter_plans for column in counters.get("unavailable", ())}
    wanted = wanted_metrics(plan, uncounted)
    ipc = IpcRows(run, plan) if IPC in wanted else None
    metrics = wanted & CACHE_METRICS
    caches = CacheRows(run, plan, metrics, ipc.ledger if ipc else None) if metrics else None
    return [part for part in (ipc, caches) if part]


def _outcomes(manifest: results.Manifest, plan: Plan, tasks: list[Task]) -> Iterator[tuple[Task, Outcome]]:
    """A data set at a time, so that only one is in memory."""
    by_dataset: dict[str, list[Task]] = {}
    for part, batch in tasks:
        if reason := _why_not_replayable(manifest) or part.why_not_here():
            yield (part, batch), reason
        else:
            by_dataset.setdefault(batch[0].dataset, []).append((part, batch))
    for name, of_dataset in by_dataset.items():
        try:
            points = timed_points(manifest, plan, name)
        except PerfkitError as error:
            yield from ((task, f"the model needs the data again: {error}") for task in of_dataset)
        else:
            yield from _replay_all(of_dataset, points, manifest["instruction_set"])


def _why_not_replayable(manifest: results.Manifest) -> str | None:
    if manifest["perfkit_version"] != __version__:
        return (
            f"the kernels of perfkit {manifest['perfkit_version']} were timed; model them with that version"
        )
    if manifest["instruction_set"] not in kmeans.instruction_sets():
        return (
            f"this CPU does not run {manifest['instruction_set']} code; "
            "run `perfkit report --model` on a machine like the one that was timed"
        )
    return None


def _replay_all(tasks: list[Task], points: NDArray[np.float64], isa: str) -> Iterator[tuple[Task, Outcome]]:
    from joblib import Parallel, delayed  # Slow to import, and every sweep imports this package.

    def attempt(part: Part, batch: Batch) -> tuple[Task, Outcome]:
        problem = Problem(points, batch[0].algorithm, tuple(one.k for one in batch), batch[0].seed, isa)
        try:
            return (part, batch), part.count(problem)
        except PerfkitError as error:
            return (part, batch), str(error)

    n, d = points.shape
    largest = [batch[-1] for _, batch in tasks]
    working = max(kmeans.working_bytes(n, d, one.k, one.algorithm) for one in largest)
    room = available_memory() // (points.nbytes + working + _VALGRIND_BYTES)
    dearest_first = sorted(
        tasks, key=lambda task: -kmeans.expected_cost(n, d, task[1][-1].k, task[1][-1].algorithm)
    )
    # Threads are enough: each only feeds a replay program and waits for it.
    pool = Parallel(
        max(1, min(len(allowed_cpus()), room)), backend="threading", return_as="generator_unordered"
    )
    yield from pool(delayed(attempt)(*task) for task in dearest_first)

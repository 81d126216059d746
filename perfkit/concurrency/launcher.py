"""Runs a prepared sweep: warm up, then measure each missing repeat and put it on disk."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from perfkit.concurrency.crew import Crew, RoundFailed
from perfkit.concurrency.patience import Patience
from perfkit.concurrency.progress import Forecast, Progress
from perfkit.concurrency.samples import kernel_seconds, sample_rows
from perfkit.concurrency.schedule import Series, job_seed
from perfkit.concurrency.sweep import Sweep
from perfkit.concurrency.worker import Order, Result
from perfkit.counters import Group
from perfkit.results import Journal, RepeatKey, Store

_WARM_UP = -1  # The repeat whose seeds warm-ups use, so that no sample runs on inputs just rehearsed.
_OF_THIS_WRITER = ("machine", "instruction_set", "compiler", "counters")


@dataclass
class Outcome:
    folder: Path
    found: int
    """Repeats that were on disk already."""
    measured: int = 0
    failures: dict[RepeatKey, str] = field(default_factory=dict)
    """The repeats still missing, each with its cause."""
    kernel_seconds: float = 0.0
    """Wall time during which kernels were being timed, warm-ups included."""
    wall_seconds: float = 0.0
    """Since prepare_sweep() was called."""


def run_sweep(
    sweep: Sweep,
    progress: Callable[[Progress], None] | None = None,
    on_failure: Callable[[RepeatKey, str], None] | None = None,
) -> Outcome:
    """Measure what the folder lacks. A failing workload is recorded, and the rest carries on."""
    store = Store.open(sweep.folder, sweep.manifest)
    name = f"shard-{sweep.shard.number}-of-{sweep.shard.total}" if sweep.shard else "sweep"
    header = {part: sweep.manifest[part] for part in _OF_THIS_WRITER}
    header["code"] = {column: workload.fingerprint() for column, workload in sweep.workloads.items()}
    with store.writer(name, header) as journal:
        done = store.done()  # Only now: until the writer was ours, another could still add to it.
        pending = [key for key in sweep.repeats if key not in done]
        for note in sweep.notes:
            if note not in store.manifest["notes"]:
                journal.add_note(note)
        for cell in sweep.cells:
            if sweep.seating.shortage and not sweep.seating.fits(cell.jobs):
                journal.add_skipped(cell, sweep.seating.shortage)
        launcher = _Launcher(sweep, journal, pending, progress, on_failure)
        for dataset, keys in groupby(pending, key=lambda key: key.dataset):
            launcher.run_dataset(dataset, list(keys))
        outcome = launcher.outcome
        outcome.wall_seconds = time.monotonic() - sweep.began
        journal.add_totals(outcome.kernel_seconds, outcome.wall_seconds)
    return outcome


class _Launcher:
    def __init__(
        self,
        sweep: Sweep,
        journal: Journal,
        pending: Sequence[RepeatKey],
        progress: Callable[[Progress], None] | None,
        on_failure: Callable[[RepeatKey, str], None] | None,
    ) -> None:
        self._sweep, self._journal = sweep, journal
        self._progress, self._on_failure = progress, on_failure
        self._forecast, self._patience = Forecast(sweep, pending), Patience(sweep)
        self._last_error: dict[Series, str] = {}
        self._noted: set[str] = set()
        self.outcome = Outcome(sweep.folder, found=len(sweep.repeats) - len(pending))

    def run_dataset(self, dataset: str, keys: Sequence[RepeatKey]) -> None:
        sweep = self._sweep
        needs_points = any(sweep.workloads[key.algorithm].needs_points for key in keys)
        points = sweep.sources[dataset].points() if needs_points else None
        with Crew(sweep.seating.cpus, points, {"PERFKIT_ISA": sweep.manifest["instruction_set"]}) as crew:
            self._warm_up_all(crew, keys)
            self._measure_all(crew, keys)

    def _warm_up_all(self, crew: Crew, keys: Sequence[RepeatKey]) -> None:
        """Once per series, with its most jobs, which warms every worker that it will use."""
        widest = {Series.of(key): key for key in sorted(keys, key=lambda key: (key.jobs, -key.repeat))}
        for key in widest.values():
            try:
                self._warm_up(crew, key)
            except RoundFailed as failure:
                self._fail(key, str(failure))

    def _measure_all(self, crew: Crew, keys: Sequence[RepeatKey]) -> None:
        queue, retried = deque(keys), set()
        while queue:
            key = queue.popleft()
            if self._patience.has_given_up(key):
                self._abandon(key)
            else:
                try:
                    self._measure(crew, key)
                except RoundFailed as failure:
                    self._fail(key, str(failure))
                    if failure.died and key not in retried:
                        retried.add(key)
                        queue.append(key)
                        continue
            self._forecast.settle(key)

    def _warm_up(self, crew: Crew, key: RepeatKey) -> None:
        if not crew.is_warm(key.algorithm, key.k, key.jobs):
            self._announce(key, warming_up=True)
            groups = self._sweep.seating.passes(key.jobs)[0]
            self._run_round(crew, key, self._orders(key._replace(repeat=_WARM_UP), groups))

    def _measure(self, crew: Crew, key: RepeatKey) -> None:
        self._warm_up(crew, key)  # Does nothing unless a worker has been replaced.
        self._announce(key, warming_up=False)
        rows: list[dict[str, Any]] = []
        for index, groups in enumerate(self._sweep.seating.passes(key.jobs)):
            orders = self._orders(key, groups)
            results = self._run_round(crew, key, orders)
            rows += sample_rows(orders, results, index, self._sweep.manifest["machine"]["cpu_model"])
            self._note_missing_counts(results)
        self._journal.add_repeat(key, rows)
        self._patience.succeeded(key)
        self.outcome.measured += 1
        self.outcome.failures.pop(key, None)

    def _orders(self, key: RepeatKey, groups: Sequence[Group]) -> list[Order]:
        sweep = self._sweep
        workload, crowded = sweep.workloads[key.algorithm], key.jobs > sweep.seating.room
        return [
            Order(workload, key.k, job_seed(sweep.plan.seed, key.repeat, job), group, job, key.jobs, crowded)
            for job, group in enumerate(groups)
        ]

    def _run_round(self, crew: Crew, key: RepeatKey, orders: Sequence[Order]) -> list[Result]:
        crew.hire(key.jobs)
        began = time.monotonic()
        with self._sweep.seating.parent_aside(key.jobs):
            results = crew.run_round(orders, self._patience.timeout(key))
        seconds = time.monotonic() - began
        self._forecast.observe(key, seconds)
        self._patience.observe(key, seconds)
        self.outcome.kernel_seconds += kernel_seconds(results)
        return results

    def _announce(self, key: RepeatKey, *, warming_up: bool) -> None:
        if self._progress:
            done, total = self.outcome.found + self.outcome.measured, len(self._sweep.repeats)
            self._progress(Progress(done, total, key, warming_up, self._forecast.seconds_left()))

    def _note_missing_counts(self, results: Sequence[Result]) -> None:
        missing = (pair for result in results for pair in result.reading.missing.items())
        for note in sorted({f"{column} is missing from some samples: {why}" for column, why in missing}):
            if note not in self._noted:
                self._noted.add(note)
                self._journal.add_note(note)

    def _fail(self, key: RepeatKey, message: str) -> None:
        self._patience.failed(key)
        self._last_error[Series.of(key)] = self.outcome.failures[key] = message
        if self._on_failure:
            self._on_failure(key, message)
        self._journal.add_failure(key, message)

    def _abandon(self, key: RepeatKey) -> None:
        if key not in self.outcome.failures:
            message = f"{self._last_error[Series.of(key)]}\n(not tried, after two such failures in a row)"
            self.outcome.failures[key] = message
            self._journal.add_failure(key, message)

"""A plan fitted to this machine: all that is checked and decided before any work."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from perfkit import kmeans, machine, results
from perfkit.concurrency import schedule
from perfkit.concurrency.plan import Plan
from perfkit.concurrency.schedule import Series, Shard
from perfkit.concurrency.seating import Seating, counter_notes, seat_jobs, seating_notes
from perfkit.concurrency.sources import Source, read_sources
from perfkit.concurrency.workloads import Workload, workloads_of
from perfkit.counters import DEFAULT_EVENTS
from perfkit.errors import PerfkitError

_INTERPRETER_BYTES = 40 << 20  # Python with numpy and perfkit loaded.


@dataclass(frozen=True)
class Sweep:
    plan: Plan
    shard: Shard | None
    folder: Path
    manifest: results.Manifest
    sources: dict[str, Source]
    workloads: dict[str, Workload]
    seating: Seating
    cells: list[results.Cell]
    """Those of this shard, timed or not."""
    repeats: list[results.RepeatKey]
    """Those that this machine can time, in running order."""
    costs: dict[Series, float]
    memory_bytes: int
    began: float
    """When preparation began, by time.monotonic()."""

    @property
    def notes(self) -> list[str]:
        """What is lacking."""
        return list(self.manifest["notes"])

    def amended(self, *, instruction_set: str | None = None, notes: Iterable[str] = ()) -> "Sweep":
        """This sweep with further notes, and timed with another instruction set if one is given."""
        chosen = instruction_set or self.manifest["instruction_set"]
        changes = {"instruction_set": chosen, "notes": [*self.notes, *notes]}
        return replace(self, manifest=self.manifest | changes)


def prepare_sweep(
    plan: Plan,
    out: str | os.PathLike[str] | None = None,
    shard: tuple[int, int] | None = None,
    *,
    say: Callable[[str], None] | None = None,
    command: str = "",
) -> Sweep:
    """Load the data, place the jobs, try the counters and check memory. No result is written."""
    began = time.monotonic()
    seating = seat_jobs(plan)
    if plan.strict:
        _refuse_what_lacks(plan, seating)
    sources = read_sources(plan, say)
    shapes = {name: source.shape for name, source in sources.items()}
    workloads = {workload.name: workload for workload in workloads_of(plan)}
    costs = schedule.expected_costs(plan, shapes)
    for series in costs:
        _check(workloads[series.algorithm], series, sources)
    cells = schedule.cells_of(plan, shapes, shard)
    memory_bytes = _checked_memory({Series.of(cell) for cell in cells}, workloads, shapes, len(seating.cpus))
    manifest = results.new_manifest(
        plan.to_json() | {"datasets": [source.location for source in sources.values()]},
        [source.to_json() for source in sources.values()],
        workloads=list(workloads),
        command=command,
        machine=machine.describe_machine(),
        instruction_set=kmeans.instruction_set(),
        compiler=kmeans.compiler(),
        counters=seating.counters_json(),
        notes=[
            *(note for source in sources.values() for note in source.notes),
            *seating_notes(plan, seating),
            *counter_notes(seating),
            *_idle_settings(plan),
        ],
    )
    return Sweep(
        plan=plan,
        shard=Shard(*shard) if shard else None,
        folder=results.default_folder(manifest) if out is None else Path(out),
        manifest=manifest,
        sources=sources,
        workloads=workloads,
        seating=seating,
        cells=cells,
        repeats=[key for key in schedule.planned_repeats(plan, shapes, shard) if seating.fits(key.jobs)],
        costs=costs,
        memory_bytes=memory_bytes,
        began=began,
    )


def _refuse_what_lacks(plan: Plan, seating: Seating) -> None:
    if seating.shortage:
        raise PerfkitError(f"--strict: {max(plan.jobs)} jobs cannot be timed, as {seating.shortage}")
    excused = plan.allow_missing_counters or plan.counters == "model"
    if not excused and (lacking := counter_notes(seating)):
        raise PerfkitError(f"--strict: {lacking[0]} (or go without: --allow-missing-counters)")


def _idle_settings(plan: Plan) -> Iterator[str]:
    """Settings that change nothing that is measured, though the figure's labels or the user expect it."""
    if plan.counters == "none" and plan.events != DEFAULT_EVENTS:
        yield "--events is ignored, as --counters is none; give --counters pmu"
    if plan.datasets and not (plan.algorithms or plan.workloads):
        yield "commands are not given the data set; name the file in the command, and drop --dataset"
    for command in plan.commands:
        if len(plan.k) > 1 and "{k}" not in command:
            yield f"{command!r} has no {{k}}, so it does the same at every k; write {{k}} where k belongs"


def _check(workload: Workload, series: Series, sources: dict[str, Source]) -> None:
    source = sources.get(series.dataset)
    try:
        workload.check(source.shape if source else None, series.k)
    except PerfkitError as error:
        if len(sources) < 2:
            raise
        raise PerfkitError(f"{series.dataset}: {error}") from error


def _checked_memory(
    chosen: Iterable[Series], workloads: dict[str, Workload], shapes: schedule.Shapes, jobs: int
) -> int:
    """The most memory that the sweep is known to need, beyond what this process holds now."""

    def points_bytes(series: Series) -> int:
        rows, columns = shapes[series.dataset] if workloads[series.algorithm].needs_points else (0, 0)
        return 8 * rows * columns

    def job_bytes(series: Series) -> int:
        working = workloads[series.algorithm].working_bytes(shapes.get(series.dataset), series.k)
        return _INTERPRETER_BYTES + points_bytes(series) + working

    largest = max(chosen, key=job_bytes, default=None)
    if largest is None:
        return 0
    reloaded = points_bytes(largest) if len(shapes) > 1 else 0
    needed, free = jobs * job_bytes(largest) + reloaded, machine.available_memory()
    if needed > free:
        most = (free - reloaded) // job_bytes(largest)
        raise PerfkitError(
            f"{jobs} job(s) of {largest.algorithm} at k = {largest.k} need {needed / 2**20:,.0f} MiB, "
            f"each with its own copy of the data, and {free / 2**20:,.0f} MiB are free; "
            + (f"give --jobs up to {most}" if most > 0 else "free some memory, or use less data")
        )
    return needed

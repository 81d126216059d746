"""From a plan to queued jobs, for only those shards that are neither done nor under way."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from perfkit import model, results
from perfkit.concurrency import Plan, schedule
from perfkit.concurrency.sources import Source, read_sources
from perfkit.concurrency.workloads import workloads_of
from perfkit.datasets.loading import is_name
from perfkit.errors import PerfkitError
from perfkit.results.manifest import MANIFEST
from perfkit.slurm import scheduler
from perfkit.slurm.records import SLURM_FOLDER, read_jobs, record_job
from perfkit.slurm.request import Request, check_partition
from perfkit.slurm.scheduler import SchedulerError
from perfkit.slurm.scripts import Script, ScriptWriter
from perfkit.slurm.status import Status, survey


@dataclass(frozen=True)
class Submission:
    folder: Path
    manifest: results.Manifest
    total: int
    before: Status
    arrays: list[Script]
    merge: Script | None
    is_throttled: bool


def prepare_submission(
    plan: Plan,
    out: Path | None,
    request: Request,
    *,
    spell: Callable[[Plan], Sequence[str]],
    say: Callable[[str], None],
) -> Submission:
    """Fetch the data and write the scripts, in memory only. `spell` turns a plan into its flags."""
    plan = replace(plan, strict=True)  # Nobody watches a batch job, so what is lacking must stop it.
    model.parse_machine(plan.model_machine)
    sources = _fetch(plan, say)
    datasets, workloads = [one.to_json() for one in sources.values()], workloads_of(plan)
    manifest = results.new_manifest(plan.to_json(), datasets, workloads=[one.name for one in workloads])
    folder = out or results.default_folder(manifest)
    for earlier in (folder, folder / SLURM_FOLDER):
        if (earlier / MANIFEST).exists():
            results.Store.open(earlier, manifest)  # Refuses another plan.

    jobs = read_jobs(folder)
    costs = schedule.expected_costs(plan, {name: source.shape for name, source in sources.items()})
    total = _count_shards(list(costs.values()), request.tasks, jobs[-1].total if jobs else None)
    before = survey(folder, manifest, jobs, total)
    if before.scheduler_error:
        raise PerfkitError(f"{before.scheduler_error}; try again when it can tell which tasks are running")

    writer = ScriptWriter(plan, spell(plan), request, folder, total)
    arrays = [writer.array(shards, node) for shards, node in _missing_arrays(before, request.any_node)]
    if arrays:
        check_partition(plan, request)
    needs_merge = arrays or (not before.live_merges and (before.live_arrays or not before.is_drawn))
    merge = writer.merge() if needs_merge else None
    return Submission(folder, manifest, total, before, arrays, merge, bool(request.throttle))


def submit(submission: Submission) -> Iterator[tuple[str, Script]]:
    """Queue the arrays and then the job that merges them, yielding each job's id as it is accepted."""
    if submission.merge is None:
        return
    # The folder's own manifest is left to the first task, which can describe a compute node.
    results.Store.open(submission.folder / SLURM_FOLDER, submission.manifest)
    arrays = list(submission.before.live_arrays)
    for script in submission.arrays:
        # A throttle holds within one array, so throttled arrays take turns.
        arrays.append(_queue(submission, script, after=arrays if submission.is_throttled else []))
        yield arrays[-1], script
    yield _queue(submission, submission.merge, after=arrays + submission.before.live_merges), submission.merge


def _fetch(plan: Plan, say: Callable[[str], None]) -> dict[str, Source]:
    """Compute nodes are often offline. Loading a data set here leaves it in the cache for them."""
    sources = read_sources(plan, say)
    for source in sources.values():
        if not is_name(source.location) and not Path(source.location).expanduser().is_file():
            raise PerfkitError(
                f"compute nodes cannot read {source.location}; save it as a file that they see"
            )
        for note in source.notes:
            say(f"note: {note}")
    shapes: list[tuple[int, int] | None] = [source.shape for source in sources.values()]
    for shape in shapes or [None]:
        for workload in workloads_of(plan):
            workload.check(shape, max(plan.k))
    return sources


def _count_shards(costs: Sequence[float], asked: int | None, earlier: int | None) -> int:
    """No series is split, so the dearest bounds the wall time: tasks beyond this many would save none."""
    if earlier is None:
        return min(asked or math.ceil(sum(costs) / max(costs)), len(costs))
    if asked and min(asked, len(costs)) != min(earlier, len(costs)):
        raise PerfkitError(
            f"this sweep was first submitted as {earlier} tasks, and stays so; leave out --tasks"
        )
    return earlier


def _missing_arrays(status: Status, any_node: bool) -> Iterator[tuple[list[int], str | None]]:
    """A shard that has begun returns to its node, so that all its job counts are measured on one."""
    by_node = defaultdict(list)
    for shard in status.shards:
        if shard.state in ("failed", "missing"):
            by_node[None if any_node else shard.resume_on].append(shard.number)
    most = scheduler.most_array_tasks() if by_node else 1
    for node, shards in by_node.items():
        for start in range(0, len(shards), most):
            yield shards[start : start + most], node


def _queue(submission: Submission, script: Script, after: Sequence[str]) -> str:
    # As arguments too: SBATCH_PARTITION and the like outrank a script's directives, but not arguments.
    options = [*script.options, *([f"--dependency=afterany:{':'.join(after)}"] if after else [])]
    try:
        job_id = scheduler.sbatch(script.text(), options)
    except SchedulerError as error:
        is_tied = any(option.startswith("--nodelist=") for option in script.options)
        other_fix = " (--any-node frees a shard from the node where it began)" if is_tied else ""
        raise PerfkitError(f"{error}; mend that{other_fix} and submit again, to queue the rest") from error
    record_job(submission.folder, job_id, submission.total, script.shards, script.text())
    return job_id

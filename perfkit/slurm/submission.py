"""From a plan to queued jobs, for only those shards that are neither done nor under way."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from perfkit.errors import PerfkitError
from perfkit.results import Manifest, check_folder
from perfkit.results.reading import load_manifest
from perfkit.slurm import scheduler
from perfkit.slurm.records import QueuedJob, plan_digest, read_jobs, record_job, record_plan
from perfkit.slurm.request import Request, check_partition
from perfkit.slurm.scheduler import SchedulerError
from perfkit.slurm.scripts import Script, ScriptWriter
from perfkit.slurm.status import Status, survey
from perfkit.sweep.schedule import Costs, shard_units
from perfkit.sweep.sweep import Experiment


@dataclass(frozen=True)
class Submission:
    """The scripts that would finish a plan, and where it stood before them."""

    folder: Path
    manifest: Manifest
    total: int
    before: Status
    arrays: list[Script]
    merge: Script | None
    is_throttled: bool


def prepare_submission(
    experiment: Experiment, request: Request, plan_flags: Sequence[str], environment: Mapping[str, str]
) -> Submission:
    """Write the scripts, in memory only. Each task is given `plan_flags` and these environment variables."""
    folder, manifest, costs = experiment.folder, experiment.manifest, experiment.costs()
    check_folder(folder, manifest)
    everything, digest = read_jobs(folder), plan_digest(manifest)
    jobs = [job for job in everything if job.plan == digest]
    total = _count_shards(costs, request.tasks, jobs[-1].total if jobs else None)
    before = survey(folder, manifest, costs, jobs, total)
    if before.scheduler_error:
        raise PerfkitError(f"{before.scheduler_error}; try again when it can tell which tasks are running")
    _refuse_live_jobs(folder, [job for job in everything if job.plan != digest])

    writer = ScriptWriter(manifest, plan_flags, environment, request, folder, total)
    arrays = [writer.array(shards, node) for shards, node in _missing_arrays(before, request.any_node)]
    if not (arrays or before.live_arrays) and _changes_the_model(folder, manifest):
        arrays = [writer.array([0], None)]  # It measures nothing, and records the settings for the merge.
    if arrays:
        check_partition(manifest, request)
    needs_merge = arrays or (not before.live_merges and (before.live_arrays or not before.is_drawn))
    merge = writer.merge() if needs_merge else None
    return Submission(folder, manifest, total, before, arrays, merge, bool(request.throttle))


def _changes_the_model(folder: Path, manifest: Manifest) -> bool:
    stored = replace(load_manifest(folder).settings, strict=manifest.settings.strict)
    return stored.for_the_model != manifest.settings.for_the_model


def _refuse_live_jobs(folder: Path, of_other_plans: Sequence[QueuedJob]) -> None:
    """Their tasks would measure the same repeats as the new ones, or take the folder from them."""
    queue = scheduler.queue_entries(job.id for job in of_other_plans)
    if live := sorted({name.partition("_")[0] for name, entry in queue.items() if entry.is_live}):
        raise PerfkitError(
            f"a different plan is still queued for {folder}; wait for it, end it with "
            f"`scancel {' '.join(live)}`, or give --out another folder"
        )


def submit(submission: Submission) -> Iterator[tuple[str, Script]]:
    """Queue the arrays and then the job that merges them, yielding each job's id as it is accepted."""
    if submission.merge is None:
        return
    record_plan(submission.folder, submission.manifest)
    arrays = list(submission.before.live_arrays)
    for script in submission.arrays:
        # A throttle holds within one array, so throttled arrays take turns.
        arrays.append(_queue(submission, script, after=arrays if submission.is_throttled else []))
        yield arrays[-1], script
    yield _queue(submission, submission.merge, after=arrays + submission.before.live_merges), submission.merge


def _count_shards(costs: Costs, asked: int | None, earlier: int | None) -> int:
    """Compared columns stay on one node, so the dearest set of them bounds the wall time and the tasks."""
    if earlier is None:
        units = [sum(costs[series] for series in unit) for unit in shard_units(costs)]
        return min(asked, len(costs)) if asked else min(math.ceil(sum(units) / max(units)), len(units))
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
    record_job(submission.folder, job_id, submission.manifest, submission.total, script.shards, script.text())
    return job_id

"""Where each shard stands. The journals say what is done; the scheduler only says what is under way."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from perfkit import results
from perfkit.concurrency import Plan, schedule
from perfkit.results import RepeatKey
from perfkit.results.journal import journal_paths
from perfkit.results.manifest import MANIFEST
from perfkit.slurm import scheduler
from perfkit.slurm.records import SLURM_FOLDER, Job, log_path, read_jobs
from perfkit.slurm.scheduler import QueueEntry, SchedulerError

STATES = ("done", "running", "queued", "failed", "missing", "unknown")
_LOG_TAIL = 4096


@dataclass(frozen=True)
class ShardStatus:
    number: int
    state: str
    done: int
    planned: int
    task: str | None  # The latest, such as 12_3.
    nodes: tuple[str, ...]  # Those that measured it, or the one that is about to.
    resume_on: str | None  # Where its unfinished series began.
    detail: str


@dataclass(frozen=True)
class Status:
    shards: list[ShardStatus]
    merge: str | None  # The state of the latest job that merges and draws.
    is_drawn: bool  # Whether the report has every sample on disk.
    live_arrays: list[str]
    live_merges: list[str]
    scheduler_error: str | None  # Why unfinished shards are "unknown".
    notes: list[str]


def read_status(folder: Path) -> Status:
    # Until a task has made the folder's manifest, there is only the one that was submitted.
    begun = (folder / MANIFEST).exists() or not (folder / SLURM_FOLDER / MANIFEST).exists()
    manifest = results.read_manifest(folder if begun else folder / SLURM_FOLDER)
    jobs = read_jobs(folder)
    return survey(folder, manifest, jobs, jobs[-1].total if jobs else 1)


def survey(folder: Path, manifest: results.Manifest, jobs: Sequence[Job], total: int) -> Status:
    # The queue first: a task that ends between the two readings must look done, not failed.
    queue, trouble = {}, None
    try:
        queue = scheduler.queue_entries(job.id for job in jobs)
    except SchedulerError as error:
        trouble = str(error)
    run = results.read_run(folder) if (folder / MANIFEST).exists() else results.Run(manifest, [], [])
    tasks = {shard: job.task_of(shard) for job in jobs if job.total == total for shard in job.shards}

    shards = []
    for number, keys in enumerate(_repeats_by_shard(manifest, total)):
        task, missing = tasks.get(number), [key for key in keys if key not in run.repeats]
        entry = queue.get(task or "")
        if not missing:
            state, detail = "done", ""
        elif task and trouble:
            state, detail = "unknown", ""
        else:
            failure = next((run.failures[key] for key in missing if key in run.failures), None)
            state, detail = _judge(entry, log_path(folder, task) if task else None, failure)
        nodes = {run.nodes[key] for key in keys if key in run.nodes}
        nodes |= {entry.node} if entry and state == "running" else set()
        counts = len(keys) - len(missing), len(keys)
        resume_on = _node_that_began(missing, run.nodes)
        shards.append(ShardStatus(number, state, *counts, task, tuple(sorted(nodes)), resume_on, detail))

    live = {name.partition("_")[0] for name, entry in queue.items() if entry.is_live}
    merges = [job.id for job in jobs if not job.shards]
    return Status(
        shards=shards,
        merge=_describe_merge(folder, merges[-1], queue) if merges else None,
        is_drawn=_is_drawn(folder),
        live_arrays=[job.id for job in jobs if job.shards and job.id in live],
        live_merges=[job for job in merges if job in live],
        scheduler_error=trouble,
        notes=run.notes,
    )


def _repeats_by_shard(manifest: results.Manifest, total: int) -> list[list[RepeatKey]]:
    plan = Plan.from_json(manifest["plan"])
    shapes = {dataset["name"]: (dataset["rows"], dataset["columns"]) for dataset in manifest["datasets"]}
    by_series = defaultdict(list)
    for key in schedule.planned_repeats(plan, shapes):
        by_series[schedule.Series.of(key)].append(key)
    groups = schedule.shards(plan, shapes, total)
    return [[key for series in group for key in by_series[series]] for group in groups]


def _judge(entry: QueueEntry | None, log: Path | None, failure: str | None) -> tuple[str, str]:
    """The state of an unfinished shard, and the reason."""
    if entry and entry.is_live:
        if entry.node:
            return "running", "" if entry.state == "RUNNING" else entry.state.lower()
        return "queued", "" if entry.reason == "None" else entry.reason
    if entry and entry.state not in ("FAILED", "COMPLETED"):  # SLURM ended it.
        return "failed" if entry.node else "missing", _words(entry.state)
    if failure:
        return "failed", failure.partition("\n")[0]
    if last_words := _last_words(log):
        return "failed", last_words
    if entry:
        return "failed", _words(entry.state)
    return "missing", "its task is no longer in the queue" if log else "not submitted"


def _words(state: str) -> str:
    return "time limit" if state == "TIMEOUT" else state.lower().replace("_", " ")


def _last_words(log: Path | None) -> str:
    """The last error in a log, which outlasts SLURM's memory of the job; else its last line."""
    if log is None or not log.is_file():
        return ""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _LOG_TAIL))
        lines = file.read().decode(errors="replace").strip().splitlines()
    errors = [line.partition("error: ")[2].strip("* ") for line in lines if "error: " in line]
    return (errors or lines or [""])[-1]


def _node_that_began(missing: Sequence[RepeatKey], nodes: Mapping[RepeatKey, str]) -> str | None:
    unfinished = {schedule.Series.of(key) for key in missing}
    return next((node for key, node in nodes.items() if schedule.Series.of(key) in unfinished), None)


def _is_drawn(folder: Path) -> bool:
    report = folder / "report.html"
    drawn = report.stat().st_mtime if report.exists() else 0
    return all(path.stat().st_mtime <= drawn for path in journal_paths(folder))


def _describe_merge(folder: Path, job: str, queue: Mapping[str, QueueEntry]) -> str:
    entry, log = queue.get(job), log_path(folder, job)
    state = _words(entry.state) if entry else "not in the queue"
    return f"job {job}, {state}" + (f"; its log is {log}" if log.exists() else "")

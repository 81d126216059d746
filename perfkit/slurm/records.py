"""Which jobs have been submitted for a results folder: a file apiece in its slurm/, so no lock is needed."""

import json
import re
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from perfkit.errors import PerfkitError
from perfkit.results.files import replace_file
from perfkit.results.journal import read_headers

SLURM_FOLDER = "slurm"


@dataclass(frozen=True)
class Job:
    id: str
    total: int  # The number of shards that the sweep is cut into.
    shards: Sequence[int]  # Task i measures shards[i]. The job that merges has none.
    time: float

    def task_of(self, shard: int) -> str:
        return f"{self.id}_{self.shards.index(shard)}"


def record_job(folder: Path, job_id: str, total: int, shards: Sequence[int], script: str) -> None:
    job = Job(job_id, total, shards, time.time())
    replace_file(folder / SLURM_FOLDER / f"{job_id}.json", json.dumps(asdict(job)) + "\n")
    replace_file(folder / SLURM_FOLDER / f"{job_id}.sbatch", script)


def read_jobs(folder: Path) -> list[Job]:
    """The earliest first."""
    recorded = [_read_job(path) for path in (folder / SLURM_FOLDER).glob("[0-9]*.json")]
    jobs = _jobs_in_journals(folder) | {job.id: job for job in recorded}
    return sorted(jobs.values(), key=lambda job: job.time)


def log_path(folder: Path, job_or_task: str) -> Path:
    return folder / SLURM_FOLDER / f"{job_or_task}.log"


def _read_job(path: Path) -> Job:
    try:
        fields = json.loads(path.read_bytes())
        total, shards = int(fields["total"]), [int(shard) for shard in fields["shards"]]
        return Job(str(int(fields["id"])), max(1, total), shards, float(fields["time"]))
    except (ValueError, KeyError, TypeError, OverflowError):
        raise PerfkitError(f"{path} is damaged; remove it once job {path.stem} has left the queue") from None


def _jobs_in_journals(folder: Path) -> dict[str, Job]:
    """An array submitted with plain sbatch leaves no record, but each task that has begun names it."""
    jobs: dict[str, Job] = {}
    for header in read_headers(folder).values():
        allocation = (header.get("machine") or {}).get("slurm") or {}
        shard = re.fullmatch(r"shard-(\d+)-of-(\d+)", header["writer"])
        if shard and allocation.get("task") == shard[1]:
            total = int(shard[2])
            jobs.setdefault(
                allocation["array"], Job(allocation["array"], total, range(total), header["time"])
            )
    return jobs

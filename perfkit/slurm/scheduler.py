"""SLURM's commands. sacct is never used, so a site needs no accounting."""

import os
import re
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from perfkit.errors import PerfkitError

_DEFAULT_MAX_ARRAY_SIZE = 1001
_ENDED = "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED REVOKED TIMEOUT"


class SchedulerError(PerfkitError):
    """A command is missing or has failed."""


@dataclass(frozen=True)
class QueueEntry:
    """What squeue says of one job or task."""

    state: str
    node: str
    reason: str

    @property
    def is_live(self) -> bool:
        return self.state not in _ENDED.split()


@dataclass(frozen=True)
class NodeKind:
    """What sinfo says of the like nodes of one partition."""

    partition: str
    is_default: bool
    is_always_shared: bool
    cores: int
    cpus: int


def sbatch(script: str, options: Sequence[str]) -> str:
    """Submit the script and return the job's id."""
    output = _run(["sbatch", "--parsable", *options], script)
    ids: list[str] = re.findall(r"^(\d+)(?:;.*)?$", output, re.MULTILINE)  # Sites add banners of their own.
    if not ids:
        raise SchedulerError(f"sbatch gave no job id but {output.strip()!r}, so look in squeue for the job")
    return ids[-1]


def queue_entries(jobs: Iterable[str]) -> dict[str, QueueEntry]:
    """These jobs and their tasks, by ids like 12 and 13_0. SLURM forgets them minutes after they end."""
    listed = ",".join(sorted(set(jobs)))
    if not listed:
        return {}
    command = ["squeue", "--noheader", "--all", "--array", "--states=all", "--format=%i|%T|%N|%r"]
    try:
        output = _run([*command, f"--jobs={listed}"])
    except SchedulerError as error:
        if "Invalid job id" in str(error):
            return {}
        raise
    rows = (line.strip().split("|", 3) for line in output.splitlines())
    return {row[0]: QueueEntry(*row[1:]) for row in rows if len(row) == 4}


def most_array_tasks() -> int:
    """MaxArraySize caps an array's indices, and max_array_tasks, where it is set, their number."""
    limits = re.findall(
        r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", _ask(["scontrol", "show", "config"])
    )
    most = min(map(int, limits), default=_DEFAULT_MAX_ARRAY_SIZE)
    if most == 0:
        raise PerfkitError("this cluster allows no job arrays; submit one job for each --shard I/N instead")
    return most


def node_kinds() -> list[NodeKind]:
    """Empty if sinfo does not tell."""
    output = _ask(["sinfo", "--noheader", "--all", "--exact", "--format=%P|%h|%X|%Y|%c"])
    rows = re.findall(r"^(.+?)(\*?)\|(.*)\|(\d+)\|(\d+)\|(\d+)$", output, re.MULTILINE)
    return [
        NodeKind(name, bool(star), sharing.startswith("FORCE"), int(sockets) * int(cores), int(cpus))
        for name, star, sharing, sockets, cores, cpus in rows
    ]


def _ask(command: Sequence[str]) -> str:
    """For what only sharpens a submission: sbatch has the last word, and a dry run needs no SLURM."""
    try:
        return _run(command)
    except SchedulerError:
        return ""


def _run(command: Sequence[str], stdin: str = "") -> str:
    # A user's SQUEUE_PARTITION and the like would hide running tasks.
    environment = {name: value for name, value in os.environ.items() if not re.match("SQUEUE_|SINFO_", name)}
    try:
        done = subprocess.run(command, input=os.fsencode(stdin), env=environment, capture_output=True)
    except FileNotFoundError:
        raise SchedulerError(
            f"{command[0]} was not found (is this a login node, with SLURM loaded?)"
        ) from None
    except OSError as error:
        raise SchedulerError(f"{command[0]} cannot be run: {error.strerror}") from error
    if done.returncode:
        said = " ".join(done.stderr.decode(errors="replace").split()) or f"exit status {done.returncode}"
        raise SchedulerError(f"{command[0]} failed: {said}")
    return done.stdout.decode(errors="replace")

"""Create or resume a results folder, and hand out its journals."""

import fcntl
import hashlib
import re
import reprlib
import secrets
import socket
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from perfkit._version import __version__
from perfkit.errors import PerfkitError
from perfkit.results.files import Folder, create_file, to_json, writing
from perfkit.results.journal import JOURNALS, Journal, origin, read_headers, read_records
from perfkit.results.keys import RepeatKey
from perfkit.results.manifest import MANIFEST, Manifest, load_manifest, plan_differences, plan_id
from perfkit.results.run import read_run

# Rebuilt after each sweep, so someone else's file of that name would be lost.
_REBUILT = re.compile(r"(samples|summary)\.csv|report\.html|(heatmaps|slowdown).*\.(png|pdf)")
_brief = reprlib.Repr()
_brief.maxlist = 12
_brief.maxstring = 60


@dataclass(frozen=True)
class Store:
    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Folder, manifest: Manifest) -> Self:
        """Create the folder, or resume it if it holds this plan. Any number of shards may do so at once."""
        folder = Path(folder)
        with writing(folder):
            if folder.exists() and not folder.is_dir():
                raise PerfkitError(f"{folder} is a file; give --out a folder")
            folder.mkdir(parents=True, exist_ok=True)
            names = sorted(path.name for path in folder.iterdir())
        if MANIFEST not in names:
            _check_free(folder, names, manifest)
            create_file(folder / MANIFEST, to_json(manifest, indent=2) + "\n")
        stored = load_manifest(folder)
        if differences := plan_differences(stored, manifest):
            told = ", ".join(
                f"{key} is {_brief.repr(there)} there and {_brief.repr(here)} here"
                for key, (there, here) in differences.items()
            )
            raise PerfkitError(f"{folder} holds a different plan: {told}; give --out another folder")
        return cls(folder, stored)

    def done(self) -> set[RepeatKey]:
        """The repeats on disk, whichever writer or shard count put them there."""
        return set(read_run(self.folder).repeats)

    def writer(self, name: str, header: Mapping[str, Any]) -> Journal:
        """A new journal. `header` holds this writer's machine, instruction_set, compiler and counters,
        and under `code` the fingerprint of each user's workload.

        No file is ever reopened, so a torn line stays last and NFS never sees two appenders.
        """
        self._check_origin(header)
        self._check_code(header.get("code", {}))
        journals = self.folder / JOURNALS
        stem = re.sub(r"[^A-Za-z0-9_-]+", "-", name)
        with writing(journals), ExitStack() as held:
            journals.mkdir(exist_ok=True)
            self._claim(stem, held)
            stamp = {"writer": name, "plan_id": plan_id(self.manifest), "perfkit_version": __version__}
            return Journal(journals / f"{stem}.{secrets.token_hex(4)}.jsonl", {**header, **stamp}, held)

    def _check_origin(self, header: Mapping[str, Any]) -> None:
        first = next(iter(read_headers(self.folder).values()), None)
        if first and origin(first) != origin(header):
            raise PerfkitError(
                f"{self.folder} was measured on {origin(first)}, and this is {origin(header)}: results of "
                "different CPU models or instruction sets are not pooled; give --out another folder, "
                "or run on the same kind of node (SLURM: --constraint) with the same PERFKIT_ISA"
            )

    def _check_code(self, code: Mapping[str, str | None]) -> None:
        """A workload that never gave a sample may be mended and tried again."""
        for path, earlier in read_headers(self.folder).items():
            changed = {name for name, was in earlier.get("code", {}).items() if code.get(name, was) != was}
            for record in read_records(path) if changed else ():
                if record and record["type"] == "repeat" and RepeatKey(*record["key"]).algorithm in changed:
                    raise PerfkitError(
                        f"the code of {RepeatKey(*record['key']).algorithm} has changed since {self.folder} "
                        "was measured; give --out another folder, and see the change with `perfkit compare`"
                    )

    def _claim(self, stem: str, held: ExitStack) -> None:
        """Refuse a twin on this host, where the two would spoil each other's timings.

        The lock is per host, so a dead node's lock on NFS stops nobody. Nothing else rests on it:
        a repeat that two writers both measure is read once.
        """
        lock = held.enter_context((self.folder / JOURNALS / f".{stem}{_lock_suffix()}").open("ab"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PerfkitError(
                f"another sweep is writing to {self.folder}; wait for it, or give --out another folder"
            ) from None
        except OSError:
            pass  # A file system without locks.


def is_being_measured(folder: Folder) -> bool:
    """Whether a sweep on this host is writing to the folder, so that heavy work would disturb it."""
    for path in (Path(folder) / JOURNALS).glob(f".*{_lock_suffix()}"):
        try:
            with path.open("rb") as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except OSError:
            continue  # A file system without locks.
    return False


def _lock_suffix() -> str:
    return f".{hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]}.lock"


def _check_free(folder: Path, names: list[str], manifest: Manifest) -> None:
    """A folder with no manifest may be taken if its journals are of this plan, or nothing would be lost."""
    plans = {header["plan_id"] for header in read_headers(folder).values()}
    if plans - {plan_id(manifest)}:
        raise PerfkitError(f"{folder} holds the journals of a different plan; give --out another folder")
    if not plans and (taken := [name for name in names if _REBUILT.fullmatch(name)]):
        raise PerfkitError(
            f"{folder} is not a results folder, and its {taken[0]} would be overwritten; "
            "give --out another folder"
        )

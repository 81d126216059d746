"""A journal: one writer's append-only file of checksummed JSON lines."""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from perfkit.errors import PerfkitError
from perfkit.results.files import sync_folder, to_json, writing
from perfkit.results.keys import Cell, RepeatKey

Record = dict[str, Any]

JOURNALS = "journals"
_LINE = b'{"crc32":"%08x","record":%b}'
_RECORD_START = len(_LINE % (0, b"")) - 1


class Journal:
    """Made by Store.writer(). A repeat or a failure is on disk when its method returns."""

    def __init__(self, path: Path, header: Mapping[str, Any], held: ExitStack) -> None:
        self.path = path
        self._torn = False
        with writing(path):
            self._file = held.enter_context(path.open("xb", buffering=0))
            sync_folder(path.parent)
        self._append("header", **header)
        self._held = held.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    def add_repeat(self, key: RepeatKey, rows: Iterable[Mapping[str, Any]]) -> None:
        """All jobs and passes of one repeat go in one line, so that it is kept whole or not at all."""
        samples = [
            {name: value for name, value in row.items() if value is not None and name not in key._fields}
            for row in rows
        ]
        if not samples:
            raise ValueError("a finished repeat has at least one sample")
        self._append("repeat", key=key, samples=samples)

    def add_skipped(self, cell: Cell, reason: str) -> None:
        self._append("skipped", durable=False, cell=cell, reason=reason)  # Many, and found again on resuming.

    def add_failure(self, key: RepeatKey, message: str) -> None:
        self._append("failure", key=key, message=message)

    def add_note(self, text: str) -> None:
        self._append("note", text=text)

    def add_totals(self, kernel_seconds: float, wall_seconds: float) -> None:
        """How much of this writer's time went into the workloads."""
        self._append("totals", kernel_seconds=kernel_seconds, wall_seconds=wall_seconds)

    def _append(self, kind: str, /, durable: bool = True, **fields: Any) -> None:
        record = to_json({**fields, "type": kind, "time": time.time()}).encode()
        # After a write that failed half way, start a fresh line, or this record would be lost with it.
        unwritten = b"\n" * self._torn + _line(record) + b"\n"
        self._torn = True
        with writing(self.path):
            while unwritten:
                unwritten = unwritten[os.write(self._file.fileno(), unwritten) :]
            if durable:
                os.fsync(self._file.fileno())
        self._torn = False


def _line(record: bytes) -> bytes:
    return _LINE % (zlib.crc32(record), record)


def journal_paths(folder: Path) -> list[Path]:
    try:
        paths = sorted((folder / JOURNALS).iterdir())
    except FileNotFoundError:
        return []
    return [path for path in paths if path.suffix == ".jsonl" and not path.name.startswith(".")]


def read_records(path: Path) -> Iterator[Record | None]:
    """Each line's record, or None for a damaged line. A torn last line is a write in flight, not damage."""
    try:
        with path.open("rb") as file:
            for raw in file:
                line = raw.rstrip(b"\r\n")
                record = line[_RECORD_START:-1]
                if line == _line(record):
                    yield json.loads(record)
                elif line and raw.endswith(b"\n"):
                    yield None
    except OSError as error:
        raise PerfkitError(f"cannot read {path}: {error.strerror}; check its permissions") from error


def read_headers(folder: Path) -> dict[Path, Record]:
    """The header of each journal that has one, the earliest writer first."""
    first_lines = ((path, next(read_records(path), None)) for path in journal_paths(folder))
    headers = [(path, record) for path, record in first_lines if record and record["type"] == "header"]
    return dict(sorted(headers, key=lambda pair: pair[1]["time"]))


def origin(header: Mapping[str, Any]) -> str:
    """What must be equal for two writers' samples to be pooled."""
    cpu_model = (header.get("machine") or {}).get("cpu_model") or "an unnamed CPU"
    instruction_set = header.get("instruction_set")
    return f"{cpu_model} with {instruction_set}" if instruction_set else cpu_model

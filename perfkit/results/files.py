"""Writes that a reader, a rival writer or a crash never sees half done. None of them needs a lock."""

import errno
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from perfkit.errors import PerfkitError

Folder = str | os.PathLike[str]

_NO_ROOM = "make room and run the same command again: finished repeats are kept"
_ELSEWHERE = "use a folder that you can write to (a results folder may be copied)"
_FIXES = {
    errno.ENOSPC: _NO_ROOM,
    errno.EDQUOT: _NO_ROOM,
    errno.EFBIG: _NO_ROOM,
    errno.EACCES: _ELSEWHERE,
    errno.EPERM: _ELSEWHERE,
    errno.EROFS: _ELSEWHERE,
}
_NO_HARD_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Give a failure to write `path` its cause and fix."""
    try:
        yield
    except OSError as error:
        fix = _FIXES.get(error.errno or 0, "check the path and run the same command again")
        raise PerfkitError(f"cannot write {path}: {error.strerror or error}; {fix}") from error


def to_json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, default=_plain)


def _plain(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")


def replace_file(path: Path, content: str | bytes) -> None:
    """Put `content` at `path` whole, or leave what was there."""
    with writing(path), _draft(path, content) as draft:
        draft.replace(path)


def create_file(path: Path, text: str) -> None:
    """Put `text` at `path` whole, unless the file exists. link() is atomic on NFS too."""
    with writing(path), _draft(path, text) as draft:
        try:
            os.link(draft, path)
        except FileExistsError:
            pass
        except OSError as error:
            if error.errno not in _NO_HARD_LINKS:
                raise
            if not path.exists():  # FAT and some FUSE mounts; journals still name their plan.
                draft.replace(path)
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make a new file's name as durable as its contents."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some file systems cannot sync a directory.
            raise
    finally:
        os.close(descriptor)


@contextmanager
def _draft(path: Path, content: str | bytes) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    file = draft.open("xb")
    try:
        with file:
            file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)

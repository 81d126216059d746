"""The files that a workload was seen to use, under keys that find them again in a later run.

A key is a name that PATH leads to, an absolute path, or FOLDER/./PATH for a file under the working
directory. The last is looked for under today's working directory first, so that a copy of a project is
held against its own files.
"""

import functools
import hashlib
import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

_WITHIN = "/./"
_MISSING = "missing"
_MOST_BYTES_READ = 1 << 30


def key_of(file: str) -> str:
    """The key of an absolute path, or of a name that PATH leads to."""
    path, here = Path(file), Path.cwd()
    return f"{here}{_WITHIN}{path.relative_to(here)}" if path.is_relative_to(here) else file


def path_of(key: str) -> Path:
    """The file that a key stands for now."""
    if "/" not in key:
        return Path(shutil.which(key) or key)
    relative = key.partition(_WITHIN)[2]
    return Path(relative if relative and os.path.lexists(relative) else key)


def digest_now(key: str) -> str:
    """Changes with the file's content. Of a huge or unreadable file, only the size and the date are seen."""
    path = path_of(key).absolute()
    try:
        facts = path.stat()
    except OSError:
        return _MISSING
    if not stat.S_ISREG(facts.st_mode):
        return _MISSING
    return _digest(path, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns, facts.st_ino)


@functools.lru_cache(maxsize=1 << 14)
def _digest(path: Path, size: int, modified: int, *further_signs_of_change: int) -> str:
    if size <= _MOST_BYTES_READ:
        with suppress(OSError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return f"{size} bytes at {modified}"

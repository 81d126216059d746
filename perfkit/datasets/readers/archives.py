"""The files inside a zip or tar archive. They are read in place: nothing is ever unpacked to disk."""

import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from perfkit.datasets.readers.source import Source
from perfkit.errors import PerfkitError


def archive_members(source: Source) -> list[Source] | None:
    """None if this is no archive."""
    with source.open() as stream:
        start = stream.read(512)
        stream.seek(0)
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(stream) as zipped:
                members = [
                    Source(info.filename, info.file_size, partial(_open_zipped, source, info))
                    for info in zipped.infolist()
                    if not info.is_dir()
                ]
        elif start[257:263] in (b"ustar\0", b"ustar "):
            with tarfile.open(fileobj=stream, mode="r:") as tarred:
                members = [
                    Source(info.name, info.size, partial(_open_tarred, source, info))
                    for info in tarred
                    if info.isfile()
                ]
        else:
            return None
    # macOS adds a ._twin of each file, and a .DS_Store.
    return [member for member in members if not PurePosixPath(member.name).name.startswith(("._", ".DS_"))]


@contextmanager
def _open_zipped(archive: Source, info: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with archive.open() as stream, zipfile.ZipFile(stream) as zipped:
        try:
            member = zipped.open(info)
        except RuntimeError:
            raise PerfkitError("needs a password or a rare compression method; unzip it first") from None
        with member:
            yield member


@contextmanager
def _open_tarred(archive: Source, info: tarfile.TarInfo) -> Iterator[IO[bytes]]:
    with archive.open() as stream, tarfile.open(fileobj=stream, mode="r:") as tarred:
        member = tarred.extractfile(info)
        assert member is not None  # Only regular files are listed.
        yield member

"""Bytes to read: a file or a member of an archive, plain or compressed."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from perfkit.errors import PerfkitError

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile, tarfile.TarError)
_PROBE_BYTES = 4 << 20


@dataclass(frozen=True)
class Source:
    name: str
    stored_bytes: int
    open_stored: Callable[[], AbstractContextManager[IO[bytes]]]

    @classmethod
    def of_file(cls, path: Path) -> "Source":
        return cls(str(path), path.stat().st_size, lambda: path.open("rb"))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.open_stored() as stored:
            yield _decompressed(stored)

    def estimated_bytes(self) -> int:
        """The size when decompressed, from the ratio at the start."""
        with self.open_stored() as stored:
            stream = _decompressed(stored)
            if stream is stored:
                return self.stored_bytes
            return len(stream.read(_PROBE_BYTES)) * self.stored_bytes // stored.tell()


def _decompressed(stored: IO[bytes]) -> IO[bytes]:
    start = stored.read(8)
    stored.seek(0)
    for magic, decompressor in _DECOMPRESSORS.items():
        if start.startswith(magic):
            stream: IO[bytes] = decompressor(stored)
            return stream
    return stored


def without_compression_suffix(name: str) -> str:
    return name.rpartition(".")[0] if name.lower().endswith(COMPRESSED_SUFFIXES) else name


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """Makes whatever goes wrong inside one line that starts with the file's name."""
    try:
        yield
    except PerfkitError as error:
        raise PerfkitError(f"{source.name}: {error}") from None
    except _DAMAGE as error:
        raise PerfkitError(f"{source.name}: is damaged or cut short ({error}); get a fresh copy") from None
    except OSError as error:
        raise PerfkitError(
            f"{source.name}: cannot be read ({error.strerror or error}); check the file"
        ) from None
    except MemoryError:
        raise PerfkitError(f"{source.name}: does not fit in memory; keep fewer --columns or rows") from None

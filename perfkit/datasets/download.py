"""Fetching one file, with progress, a checksum, and no long wait where there is no network."""

import logging
import os
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path
from urllib.parse import urlsplit

from perfkit.datasets.dataset import Say
from perfkit.errors import PerfkitError

ANSWER_SECONDS = 5.0
_STALL_SECONDS = 60.0
_PROGRESS_SECONDS = 2.0


class Unreachable(PerfkitError):
    """No address gave the file. The message is the cause alone."""


def file_name(url: str) -> str:
    """The name under which the file at this address is saved."""
    return url.rpartition("/")[2]


def download(urls: Sequence[str], checksums: Mapping[str, str], folder: Path, say: Say) -> Path:
    """Fetch a file into `folder` from the first address that serves it. PERFKIT_MIRROR replaces them all."""
    if os.environ.get("PERFKIT_OFFLINE", "") not in ("", "0"):
        raise Unreachable("PERFKIT_OFFLINE is set")
    if mirror := os.environ.get("PERFKIT_MIRROR"):
        urls = [f"{mirror.rstrip('/')}/{file_name(url)}" for url in urls]
    folder.mkdir(parents=True, exist_ok=True)
    failures: dict[str | None, str] = {}
    silent: set[str | None] = set()
    for url in urls:
        host = urlsplit(url).hostname
        if host in silent:
            continue
        try:
            with tempfile.TemporaryDirectory(dir=folder, prefix=".", ignore_cleanup_errors=True) as scratch:
                fetched = _fetch(url, checksums.get(file_name(url)), Path(scratch), say)
                return fetched.replace(folder / fetched.name)
        except OSError as error:  # The errors of requests are OSErrors too.
            status = getattr(getattr(error, "response", None), "status_code", None)
            if error.errno and not status:
                raise
            failures[host] = f"{host} answered {status}" if status else f"{host} did not answer, or broke off"
            if not status:
                silent.add(host)
    raise Unreachable(" and ".join(failures.values()))


def _fetch(url: str, checksum: str | None, folder: Path, say: Say) -> Path:
    """Download in a thread, because no socket timeout covers a name server that never replies."""
    import pooch  # It is slow to import, and only downloads need it.

    pooch.get_logger().setLevel(logging.WARNING)
    progress = _Progress(file_name(url), say)
    downloader = pooch.HTTPDownloader(
        progressbar=progress, chunk_size=1 << 16, timeout=(ANSWER_SECONDS, _STALL_SECONDS)
    )
    result: Future[str] = Future()

    def retrieve() -> None:
        try:
            result.set_result(pooch.retrieve(url, checksum, file_name(url), folder, downloader=downloader))
        except Exception as error:
            result.set_exception(error)
        progress.answered.set()

    say(f"downloading {url}")
    threading.Thread(target=retrieve, daemon=True).start()
    try:
        if not progress.answered.wait(ANSWER_SECONDS):
            raise TimeoutError
        return Path(result.result())
    except ValueError as error:
        if "hash of downloaded file" not in str(error):
            raise PerfkitError(f"{url} is no address; set PERFKIT_MIRROR like https://host/folder") from None
        raise PerfkitError(
            f"{url} does not match its known checksum, and was discarded; try again, or fetch it yourself "
            "and give it to `perfkit datasets get NAME --from PATH`"
        ) from None
    finally:
        progress.abandoned = True


class _Progress:
    """What pooch expects of a progress bar, as lines that also suit a log."""

    def __init__(self, name: str, say: Say) -> None:
        self.total = 0
        self.abandoned = False
        self.answered = threading.Event()
        self._name, self._say = name, say
        self._received = 0
        self._said = time.monotonic()

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name == "total" and hasattr(self, "answered"):  # pooch sets it when the headers arrive.
            self.answered.set()

    def update(self, size: int) -> None:
        if self.abandoned:
            raise TimeoutError
        self._received += size
        if time.monotonic() - self._said >= _PROGRESS_SECONDS and self._received != self.total:
            self._said = time.monotonic()
            of_total = f" of {self.total / 1e6:,.1f}" if self.total else ""
            self._say(f"{self._name}: {self._received / 1e6:,.1f}{of_total} MB")

    def reset(self) -> None:
        self._said = time.monotonic()

    def close(self) -> None:
        self._say(f"{self._name}: received" + (f" {self.total / 1e6:,.1f} MB" if self.total else ""))

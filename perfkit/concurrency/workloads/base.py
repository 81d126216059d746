"""What the launcher knows of a workload."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from perfkit.counters import Meter, Reading

Points = NDArray[np.float64]
Shape = tuple[int, int]
Stop = NDArray[np.int64] | memoryview


class Task(ABC):
    """A workload set up for one k and one seed, inside a pinned worker."""

    @abstractmethod
    def measure(self, meter: Meter) -> Reading: ...

    @abstractmethod
    def keep_busy(self, stop: Stop) -> None:
        """One unmeasured run, cut short once stop[0] is set if the work allows that."""

    def extras(self) -> dict[str, int]:
        """Further columns for the sample last measured."""
        return {}


@dataclass(frozen=True)
class Workload(ABC):
    name: str
    """As the user typed it. It fills the `algorithm` column."""
    needs_points: ClassVar[bool] = True

    @abstractmethod
    def check(self, shape: Shape | None, k: int) -> None:
        """Raise PerfkitError for what would fail in every worker."""

    @abstractmethod
    def prepare(self, points: Points | None, k: int, seed: int) -> Task:
        """Do the set-up, which is not measured."""

    def fingerprint(self) -> str | None:
        """Changes with a user's code, so that samples of two versions are never pooled."""
        return None

    def working_bytes(self, shape: Shape | None, k: int) -> int:
        """What a job is known to need besides its copy of the points."""
        return 0

    @abstractmethod
    def expected_cost(self, shape: Shape | None, k: int) -> float:
        """Rough seconds for one run, the same on every machine: for balancing shards and the first ETA."""


def digest_of(paths: Iterable[str]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with suppress(OSError), Path(path).open("rb") as file:  # A program may be run but not read.
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]

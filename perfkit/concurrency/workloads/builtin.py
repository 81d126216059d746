"""--algorithms: the built-in k-means++ seeding kernels."""

from dataclasses import dataclass

from perfkit import _native, kmeans
from perfkit.concurrency.workloads.base import Points, Shape, Stop, Task, Workload
from perfkit.counters import Meter, Reading
from perfkit.errors import PerfkitError


@dataclass(frozen=True)
class BuiltinWorkload(Workload):
    def __post_init__(self) -> None:
        kmeans.parse_algorithm(self.name)

    def check(self, shape: Shape | None, k: int) -> None:
        assert shape is not None
        if k > shape[0]:
            raise PerfkitError(
                f"k = {k:,} is more than the data's {shape[0]:,} points; give --k up to {shape[0]}"
            )

    def prepare(self, points: Points | None, k: int, seed: int) -> Task:
        assert points is not None
        return _SeedingTask(kmeans.seeding_kernel(points, k, self.name, seed), k)

    def working_bytes(self, shape: Shape | None, k: int) -> int:
        assert shape is not None
        return kmeans.working_bytes(*shape, k, self.name)

    def expected_cost(self, shape: Shape | None, k: int) -> float:
        assert shape is not None
        return kmeans.expected_cost(*shape, k, self.name)


class _SeedingTask(Task):
    def __init__(self, kernel: _native.Seeding, k: int) -> None:
        self._k = k
        self._kernel = kernel
        self._work: dict[str, int] = {}

    def measure(self, meter: Meter) -> Reading:
        reading = meter.measure(self._kernel)
        if (found := len(self._kernel.indices)) < self._k:  # It stopped early: this is not the time for k.
            raise PerfkitError(
                f"k = {self._k:,} is more than the data's {found:,} distinct points; give --k up to {found}"
            )
        self._work = dict(self._kernel.work)  # A run that keep_busy() cuts short leaves partial counts.
        return reading

    def keep_busy(self, stop: Stop) -> None:
        self._kernel.run_unless(stop)

    def extras(self) -> dict[str, int]:
        return self._work

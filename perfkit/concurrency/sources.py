"""The data sets of a sweep: described before it starts, and in memory one at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from perfkit.concurrency.plan import Plan
from perfkit.concurrency.workloads.base import Points
from perfkit.datasets import ReadOptions, load_dataset
from perfkit.datasets.loading import is_name, load_again
from perfkit.errors import PerfkitError


@dataclass(frozen=True)
class Source:
    name: str
    shape: tuple[int, int]
    checksum: str
    stand_in: bool
    notes: tuple[str, ...]
    location: str
    """What loads these very points again, from any working directory."""
    options: ReadOptions
    kept: Points | None = field(repr=False, compare=False)

    def points(self) -> Points:
        if self.kept is not None:
            return self.kept
        return load_again(self.location, self.options, self.checksum).points

    def to_json(self) -> dict[str, Any]:
        rows, columns = self.shape
        described = {"name": self.name, "rows": rows, "columns": columns}
        return described | {"checksum": self.checksum, "stand_in": self.stand_in}


def read_sources(plan: Plan, say: Callable[[str], None] | None) -> dict[str, Source]:
    """Read each data set once, so that a bad one stops the sweep before any work. Keyed by name."""
    sources: dict[str, Source] = {}
    for location in plan.datasets:
        source = _read(location, plan, say)
        if twin := sources.get(source.name):
            raise PerfkitError(
                f"{twin.location} and {location} would both be called {source.name} in the results; "
                "rename one, or leave it out"
            )
        sources[source.name] = source
    return sources


def _read(location: str, plan: Plan, say: Callable[[str], None] | None) -> Source:
    dataset = load_dataset(location, options=plan.read_options, allow_stand_in=not plan.strict, say=say)
    rows, columns = dataset.points.shape
    return Source(
        name=dataset.name,
        shape=(rows, columns),
        checksum=dataset.checksum,
        stand_in=dataset.stand_in,
        notes=dataset.notes,
        location=dataset.name if dataset.stand_in else _from_anywhere(location),
        options=plan.read_options,
        kept=dataset.points if len(plan.datasets) == 1 else None,
    )


def _from_anywhere(location: str) -> str:
    return location if is_name(location) or location.startswith("~") else str(Path(location).absolute())

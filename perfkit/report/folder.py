"""A results folder, read once for everything that is drawn or said about it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from perfkit.errors import PerfkitError
from perfkit.report.sheet import Entry
from perfkit.results import NO_DATASET, Manifest, Run, read_derived, read_run
from perfkit.results.files import Folder
from perfkit.results.summary import summary_rows

_LONGEST_FAILURE = 160  # Characters. The rest of a traceback would bury a figure's other notes.


@dataclass(frozen=True)
class Results:
    folder: Path
    run: Run
    entries: dict[tuple[str, str, int, int, str], Entry]

    @property
    def manifest(self) -> Manifest:
        return self.run.manifest

    @property
    def is_speedup(self) -> bool:
        return bool(self.manifest["plan"].get("study") == "speedup")

    @property
    def datasets(self) -> list[str]:
        return [dataset["name"] for dataset in self.manifest["datasets"]] or [NO_DATASET]

    @property
    def algorithms(self) -> list[str]:
        return list(self.manifest["workloads"])

    @property
    def ks(self) -> list[int]:
        return sorted(self.manifest["plan"]["k"])

    @property
    def jobs(self) -> list[int]:
        return sorted(self.manifest["plan"]["jobs"])

    def at(self, dataset: str, algorithm: str, k: int, jobs: int, metric: str) -> Entry:
        """A cell's metric. One that the summary does not list is missing for the reason its time is."""
        cell = (dataset, algorithm, k, jobs)
        if found := self.entries.get((*cell, metric)):
            return found
        time = self.entries[*cell, "seconds"]
        return Entry(*cell, metric, note=time.note if time.value is None else "not counted for this workload")

    def known(self, metric: str, dataset: str | None = None) -> Iterator[tuple[Entry, float]]:
        """The entries of a metric that have a value, each with it."""
        for entry in self.entries.values():
            if entry.metric == metric and entry.value is not None and dataset in (None, entry.dataset):
                yield entry, entry.value

    def sources(self, metric: str, dataset: str | None = None) -> str:
        """Empty when the metric has no values."""
        return " and ".join(sorted({entry.source for entry, _ in self.known(metric, dataset)}))

    def choose(self, dataset: str | None) -> str:
        """The data set of that name, or the first."""
        if dataset is not None and dataset not in self.datasets:
            raise PerfkitError(
                f"the folder has no data set {dataset!r}; choose from {', '.join(self.datasets)}"
            )
        return dataset or self.datasets[0]


def _entry(row: dict[str, Any], run: Run) -> Entry:
    entry = replace(Entry(**row), flags=tuple(row["flags"].split()))
    if entry.value is None and entry.note == run.skipped.get(entry.cell):
        return replace(entry, note=f"not timed: {entry.note}")
    if entry.note.startswith("failed: ") and len(entry.note) > _LONGEST_FAILURE:
        return replace(entry, note=f"{entry.note[:_LONGEST_FAILURE]}... (the rest is in summary.csv)")
    return entry


def read_results(folder: Folder) -> Results:
    run = read_run(Path(folder))
    entries = [_entry(row, run) for row in summary_rows(run, read_derived(Path(folder)))]
    return Results(Path(folder), run, {(e.dataset, e.algorithm, e.k, e.jobs, e.metric): e for e in entries})

"""The modelled rows of the summary: one trace for an algorithm and k, read off for each job count."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any

from perfkit.errors import PerfkitError
from perfkit.metrics import METRICS
from perfkit.model.caches import trace
from perfkit.model.machine import parse_machine
from perfkit.model.replay import TRACED, Problem, why_missing
from perfkit.model.runs import Batch, Counts, KernelRun, ReplayCounts
from perfkit.results import Case, Note, Run, SummaryRow, notes
from perfkit.results.derived import MODELLED
from perfkit.results.flags import has_few_counts

_METRICS = {metric.name: metric for metric in METRICS}


class CacheRows:
    """Makes derived/caches.json."""

    name = "caches"
    doing = "modelling cache misses"

    def __init__(self, run: Run, metrics: set[str], instructions: ReplayCounts | None) -> None:
        self._settings, self._metrics, self._instructions = run.manifest.settings, metrics, instructions
        self._machine = parse_machine(self._settings.model_machine)
        self._sharers: dict[int, list[int] | str] = {}
        for jobs in run.manifest.jobs:
            try:
                self._sharers[jobs] = self._machine.sharers(
                    jobs, self._settings.placement, self._settings.cpus_per_job
                )
            except PerfkitError as error:
                self._sharers[jobs] = str(error)
        self._on_one_llc = sorted({n for own in self._sharers.values() if isinstance(own, list) for n in own})
        self.counts = ReplayCounts(
            {
                "machine": str(self._machine),
                "line": self._machine.l1.line,
                "jobs_on_one_llc": self._on_one_llc,
            }
        )

    def prepare(self, about: Mapping[str, Any], batches: list[Batch]) -> None:
        """Take over what an earlier call found."""
        self.counts.resume(about, batches)

    def why_not_here(self, batch: Batch) -> str | None:
        """Why this machine cannot replay the batch."""
        return why_missing(TRACED)

    def count(self, problem: Problem) -> list[Counts]:
        """Replay it, and give the counts at each k."""
        llc = self._machine.llc
        return [
            {
                "l1_loads": one.loads,
                "l1_misses": one.l1_misses,
                "llc_loads": one.llc_loads,
                "llc_misses": {str(n): round(one.llc_misses(llc, n), 1) for n in self._on_one_llc},
            }
            for one in trace(problem, self._machine)
        ]

    def about(self) -> dict[str, Any]:
        return self.counts.to_json()

    def rows(self, batch: Batch, one: KernelRun, case: Case) -> Iterator[SummaryRow]:
        """The rows of one of the cases that a run stands for."""
        counts, sharers = self.counts.of(one), self._sharers[case.jobs]
        if isinstance(sharers, str) or counts is None:
            reason = sharers if isinstance(sharers, str) else self.counts.why_missing(one)
            yield from (_missing(case, metric, reason) for metric in sorted(self._metrics))
            return
        instructions = self._instructions.of(one) if self._instructions else None
        values = (
            counts
            | {"llc_misses": fmean(counts["llc_misses"][str(n)] for n in sharers)}
            | (instructions or {})
        )
        method = self._method() + self.counts.caveat(batch, one)
        meanings = {
            "l1": f"lines missed per load of the {batch.instruction_set} code, a vector load counting once",
            "llc": "misses per load that reaches the LLC",
        }
        for level, meaning in meanings.items():
            if f"{level}_miss_pct" not in self._metrics:
                continue
            if values[f"{level}_loads"]:
                row = _modelled(case, f"{level}_miss_pct", values, Note(notes.METHOD, method, meaning))
                yield (
                    replace(row, flags=("few-counts",)) if has_few_counts([values], f"{level}_loads") else row
                )
            else:
                yield _missing(
                    case, f"{level}_miss_pct", "no load gets past the private caches; use more data"
                )
            if instructions:
                note = Note(notes.METHOD, method, "instructions counted by Valgrind")
                yield _modelled(case, f"{level}_mpki", values, note)

    def _method(self) -> str:
        is_chosen = self._settings.model_machine
        whose = (
            "as --model-machine says" if is_chosen else "assumed, not read from the host: see --model-machine"
        )
        return f"LRU caches, no prefetching, {self._machine}, {whose}"


def _modelled(case: Case, metric: str, values: Counts, note: Note) -> SummaryRow:
    """Digits beyond these would be the far tail of a binomial, not something known about the kernel."""
    value = _METRICS[metric].of(values)
    assert value is not None
    return SummaryRow(case, metric, round(value, 2), source=MODELLED, note=note)


def _missing(case: Case, metric: str, reason: str) -> SummaryRow:
    return SummaryRow(case, metric, note=Note(notes.NOT_MODELLED, reason))

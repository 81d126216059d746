"""The modelled rows of the summary: one trace for an algorithm and k, read off for each job count."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

from perfkit.concurrency.plan import Plan
from perfkit.errors import PerfkitError
from perfkit.model.caches import trace
from perfkit.model.ledger import Ledger, Subject
from perfkit.model.machine import parse_machine
from perfkit.model.replay import TRACED, Problem, why_missing
from perfkit.results import Cell, Run
from perfkit.results.flags import has_few_counts


class CacheRows:
    name = "caches"
    doing = "modelling cache misses"

    def __init__(self, run: Run, plan: Plan, metrics: set[str], instructions: Ledger | None) -> None:
        self.plan, self.metrics, self.instructions = plan, metrics, instructions
        self.machine = parse_machine(plan.model_machine)
        self.instruction_set = run.manifest["instruction_set"]
        self.sharers: dict[int, list[int] | str] = {}
        for jobs in plan.jobs:
            try:
                self.sharers[jobs] = self.machine.sharers(jobs, plan.placement)
            except PerfkitError as error:
                self.sharers[jobs] = str(error)
        self.crowds = sorted({n for crowd in self.sharers.values() if isinstance(crowd, list) for n in crowd})
        settings = {
            "machine": str(self.machine),
            "line": self.machine.l1.line,
            "jobs_on_one_llc": self.crowds,
        }
        self.ledger = Ledger(settings | {"instruction_set": self.instruction_set})

    def prepare(self, about: Mapping[str, Any]) -> None:
        self.ledger.resume(about)

    def why_not_here(self) -> str | None:
        return why_missing(TRACED)

    def count(self, problem: Problem) -> list[dict[str, Any]]:
        return [
            {
                "l1_loads": one.loads,
                "l1_misses": one.l1_misses,
                "llc_loads": one.llc_loads,
                "llc_misses": {str(n): round(one.llc_misses(self.machine.llc, n), 1) for n in self.crowds},
            }
            for one in trace(problem, self.machine)
        ]

    def about(self) -> dict[str, Any]:
        return self.ledger.to_json()

    def rows(self, subject: Subject) -> Iterator[dict[str, Any]]:
        counts = self.ledger.counts.get(subject)
        for jobs, crowd in self.sharers.items():
            cell = Cell(subject.dataset, subject.algorithm, subject.k, jobs)._asdict()
            if isinstance(crowd, str) or counts is None:
                reason = crowd if isinstance(crowd, str) else self.ledger.why_missing(subject)
                yield from (cell | _missing(metric, reason) for metric in sorted(self.metrics))
                continue
            llc_misses = fmean(counts["llc_misses"][str(n)] for n in crowd)
            for level, misses in (("l1", counts["l1_misses"]), ("llc", llc_misses)):
                if f"{level}_miss_pct" in self.metrics:
                    yield from (cell | row for row in self._of_level(subject, level, misses))

    def _of_level(self, subject: Subject, level: str, misses: float) -> Iterator[dict[str, Any]]:
        whose = (
            "as --model-machine says"
            if self.plan.model_machine
            else "assumed, not read from the host: see --model-machine"
        )
        method = f"LRU caches, no prefetching, {self.machine}, {whose}"
        loads = self.ledger.counts[subject][f"{level}_loads"]
        of_what = {
            "l1": f"lines missed per load of the {self.instruction_set} code, a vector load counting once",
            "llc": "misses per load that reaches the LLC",
        }
        if loads:
            row = _modelled(f"{level}_miss_pct", 100 * misses / loads, f"{of_what[level]}; {method}")
            yield row | {"flags": "few-counts" if has_few_counts([{"loads": loads}], "loads") else ""}
        else:
            yield _missing(f"{level}_miss_pct", "no load gets past the private caches; use more data")
        if self.instructions and (counted := self.instructions.counts.get(subject)):
            note = f"instructions counted by Valgrind; {method}"
            yield _modelled(f"{level}_mpki", 1000 * misses / counted["instructions"], note)


def _modelled(metric: str, value: float, note: str) -> dict[str, Any]:
    """Digits beyond these would be the far tail of a binomial, not something known about the kernel."""
    return {"metric": metric, "value": round(value, 2), "source": "modelled", "note": note}


def _missing(metric: str, reason: str) -> dict[str, Any]:
    return {"metric": metric, "source": "unavailable", "note": reason}

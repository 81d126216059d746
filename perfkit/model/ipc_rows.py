"""The estimated rows of the summary: Valgrind's instructions over each sample's CPU time in cycles."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

from perfkit.concurrency.plan import Plan
from perfkit.kmeans import compiler
from perfkit.machine import allowed_cpus, cpu_identity
from perfkit.model.instructions import core_hertz, count_instructions, why_uncountable
from perfkit.model.ledger import Ledger, Subject
from perfkit.model.replay import Problem
from perfkit.model.scope import IPC
from perfkit.results import Cell, Run
from perfkit.results.intervals import ratio_of_sums
from perfkit.results.summary import summary_rows


class IpcRows:
    name = "ipc"
    doing = "counting instructions with Valgrind"

    def __init__(self, run: Run, plan: Plan) -> None:
        self.run, self.plan = run, plan
        self.ledger = Ledger({key: run.manifest[key] for key in ("instruction_set", "compiler")})
        self.repeats: dict[Cell, list[list[dict[str, Any]]]] = {}
        for key, samples in run.repeats.items():
            self.repeats.setdefault(key.cell, []).append(samples)
        self.times = {
            Cell(*(row[name] for name in Cell._fields)): row
            for row in summary_rows(run, {})
            if row["metric"] == "seconds"
        }
        self.hertz: dict[str, float] = {}

    def prepare(self, about: Mapping[str, Any]) -> None:
        """Calibrate now, before the replays load the machine, and only what was not calibrated before."""
        self.ledger.resume(about)
        self.hertz = dict(about.get("core_hertz", {}))
        if self.why_not_here() or cpu_identity().name != self.run.manifest["machine"].get("cpu_model"):
            return
        allowed = allowed_cpus()
        for sample in self.run.samples:
            kind, cpu = self._kind_of_core(sample), sample["cpu"]
            if kind not in self.hertz and (cpu in allowed or kind == "any"):
                self.hertz[kind] = core_hertz(cpu if cpu in allowed else allowed[0])

    def _kind_of_core(self, sample: Mapping[str, Any]) -> str:
        return f"cpu{sample['cpu']}" if self.run.manifest["machine"].get("hybrid") else "any"

    def why_not_here(self) -> str | None:
        if (timed := self.run.manifest["compiler"]) != compiler():
            return f"{timed} built the timed code, and {compiler()} this; use the perfkit that timed it"
        return why_uncountable(self.run.manifest["instruction_set"])

    def count(self, problem: Problem) -> list[dict[str, Any]]:
        return [{"instructions": instructions} for instructions in count_instructions(problem)]

    def about(self) -> dict[str, Any]:
        return self.ledger.to_json() | {"core_hertz": self.hertz}

    def rows(self, subject: Subject) -> Iterator[dict[str, Any]]:
        for jobs in self.plan.jobs:
            cell = Cell(subject.dataset, subject.algorithm, subject.k, jobs)
            yield cell._asdict() | {"metric": IPC, "source": "unavailable"} | self._estimate(subject, cell)

    def _estimate(self, subject: Subject, cell: Cell) -> dict[str, Any]:
        if subject not in self.ledger.counts:
            return {"note": self.ledger.why_missing(subject)}
        time, repeats = self.times[cell], self.repeats.get(cell)
        if not repeats:
            return {"note": time["note"]}
        if any(self._kind_of_core(sample) not in self.hertz for samples in repeats for sample in samples):
            timed = self.run.manifest["machine"].get("cpu_model")
            return {"note": f"the timed cores' clock is unknown; run `perfkit report --model` on a {timed}"}
        cycles = [
            fmean(sample["cpu_seconds"] * self.hertz[self._kind_of_core(sample)] for sample in samples)
            for samples in repeats
        ]
        estimate = ratio_of_sums([(self.ledger.counts[subject]["instructions"], one) for one in cycles])
        if estimate is None:
            return {"note": "the runs were too short for the CPU clock to see; use more data or a larger k"}
        low, high = estimate.interval()
        rates = " to ".join(dict.fromkeys(f"{pick(self.hertz.values()) / 1e9:.2f}" for pick in (min, max)))
        code = self.ledger.settings["instruction_set"]
        return {
            "value": estimate.value,
            "ci_low": low,
            "ci_high": high,
            "source": "estimated",
            "note": f"Valgrind's count of {code} instructions, over CPU time at a calibrated {rates} GHz",
            "flags": time["flags"],
            "repeats": estimate.repeats,
        }

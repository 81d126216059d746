"""The estimated rows of the summary: Valgrind's instructions over each sample's CPU time in cycles."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

from perfkit.kmeans import compiler
from perfkit.machine import allowed_cpus, cpu_identity
from perfkit.metrics import SECONDS
from perfkit.model.instructions import core_hertz, count_instructions, why_uncountable
from perfkit.model.replay import Problem
from perfkit.model.runs import Batch, Counts, KernelRun, ReplayCounts
from perfkit.model.scope import IPC
from perfkit.results import Case, Note, Run, SummaryRow, notes, summary_rows
from perfkit.results.derived import ESTIMATED
from perfkit.results.reading import Sample
from perfkit.results.statistics import ratio_of_sums


class IpcRows:
    """Makes derived/ipc.json. Its methods are those of CacheRows."""

    name = "ipc"
    doing = "counting instructions with Valgrind"

    def __init__(self, run: Run) -> None:
        self._run = run
        self.counts = ReplayCounts({})
        self._repeats: dict[Case, list[list[Sample]]] = {}
        for repeat, samples in run.repeats.items():
            self._repeats.setdefault(repeat.case, []).append(samples)
        self._times = {row.case: row for row in summary_rows(run, ()) if row.metric == SECONDS.name}
        self._hertz: dict[str, float] = {}

    def prepare(self, about: Mapping[str, Any], batches: list[Batch]) -> None:
        """Calibrate now, before the replays load the machine, and only what was not calibrated before."""
        self.counts.resume(about, batches)
        self._hertz = dict(about.get("core_hertz", {}))
        if all(map(self.why_not_here, batches)) or cpu_identity().name != self._run.manifest.machine.get(
            "cpu_model"
        ):
            return
        allowed = allowed_cpus()
        for sample in self._run.samples:
            kind, cpu = self._kind_of_core(sample), sample["cpu"]
            if kind not in self._hertz and (cpu in allowed or kind == "any"):
                self._hertz[kind] = core_hertz(cpu if cpu in allowed else allowed[0])

    def _kind_of_core(self, sample: Sample) -> str:
        return f"cpu{sample['cpu']}" if self._run.manifest.machine.get("hybrid") else "any"

    def why_not_here(self, batch: Batch) -> str | None:
        if (timed := batch.workload.build.get("compiler")) != compiler():
            return f"{timed} built the timed code, and {compiler()} this; use the perfkit that timed it"
        return why_uncountable(batch.instruction_set)

    def count(self, problem: Problem) -> list[Counts]:
        return [{"instructions": instructions} for instructions in count_instructions(problem)]

    def about(self) -> dict[str, Any]:
        return self.counts.to_json() | {"core_hertz": self._hertz}

    def rows(self, batch: Batch, one: KernelRun, case: Case) -> Iterator[SummaryRow]:
        yield self._estimate(batch, one, case)

    def _estimate(self, batch: Batch, one: KernelRun, case: Case) -> SummaryRow:
        counts, time, repeats = self.counts.of(one), self._times[case], self._repeats.get(case)
        if counts is None:
            return _missing(case, self.counts.why_missing(one))
        if not repeats:
            return SummaryRow(case, IPC, note=time.note)
        if any(self._kind_of_core(sample) not in self._hertz for samples in repeats for sample in samples):
            timed = self._run.manifest.machine.get("cpu_model")
            return _missing(
                case, f"the timed cores' clock is unknown; run `perfkit report --model` on a {timed}"
            )
        cycles = [
            fmean(sample["cpu_seconds"] * self._hertz[self._kind_of_core(sample)] for sample in samples)
            for samples in repeats
        ]
        estimate = ratio_of_sums([(counts["instructions"], own) for own in cycles])
        if estimate is None:
            return _missing(
                case, "the runs were too short for the CPU clock to see; use more data or a larger k"
            )
        rates = " to ".join(dict.fromkeys(f"{pick(self._hertz.values()) / 1e9:.2f}" for pick in (min, max)))
        code = batch.instruction_set
        method = f"Valgrind's count of {code} instructions, over CPU time at a calibrated {rates} GHz"
        note = Note(notes.METHOD, method + self.counts.caveat(batch, one))
        return SummaryRow(
            case, IPC, estimate.value, *estimate.interval(), ESTIMATED, note, time.flags, estimate.repeats
        )


def _missing(case: Case, reason: str) -> SummaryRow:
    return SummaryRow(case, IPC, note=Note(notes.NOT_ESTIMATED, reason))

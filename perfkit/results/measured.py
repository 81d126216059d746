"""From a cell's samples to its measured values. A repeat is one observation: its jobs are not independent."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from perfkit.counters.metrics import METRICS
from perfkit.results import flags
from perfkit.results.columns import DEFAULT_EVENT_COLUMNS, WORK_COLUMNS
from perfkit.results.intervals import Estimate, ratio_of_sums
from perfkit.results.keys import Cell
from perfkit.results.run import Run, Sample

Repeats = Mapping[int, Sequence[Sample]]
Pairs = dict[int, tuple[float, float]]


class Formula(NamedTuple):
    """scale * numerator / denominator over the samples that hold both, or the numerator's mean."""

    name: str
    numerator: str
    denominator: str | None = None
    scale: float = 1.0

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.numerator, self.denominator) if self.denominator else (self.numerator,)

    def usable(self, samples: Sequence[Sample]) -> list[Sample]:
        """A sample is one pass, so a ratio never joins counts that were taken at different times."""
        return [sample for sample in samples if all(column in sample for column in self.columns)]

    def pairs(self, repeats: Repeats) -> Pairs:
        """Each repeat's mean numerator and denominator."""
        return {
            repeat: (
                self.scale * fmean(sample[self.numerator] for sample in usable),
                fmean(sample[self.denominator] for sample in usable) if self.denominator else 1.0,
            )
            for repeat, samples in repeats.items()
            if (usable := self.usable(samples))
        }


SECONDS = Formula("seconds", "seconds")
RATIOS = tuple(Formula(one.name, one.numerator, one.denominator, one.scale) for one in METRICS)


class Measured(NamedTuple):
    estimate: Estimate
    pairs: Pairs
    flags: list[str]
    columns: tuple[str, ...]
    preempted: float
    """The share of the value that other work on the machine may account for."""


def measure_run(run: Run) -> dict[Cell, dict[str, Measured]]:
    """Each metric that could be measured, of each cell that has samples."""
    cells: dict[Cell, dict[int, Sequence[Sample]]] = {}
    for key, samples in run.repeats.items():
        cells.setdefault(key.cell, {})[key.repeat] = samples
    planned = [column for plan in run.counter_plans for column in plan.get("encodings", ())]
    events = list(dict.fromkeys((*DEFAULT_EVENT_COLUMNS, *planned)))
    users = [name for kind in ("workloads", "commands") for name in run.manifest["plan"].get(kind, ())]
    measured = {}
    zeros = _proven_zeros(run)
    for cell, repeats in cells.items():
        whole = {
            repeat: [
                zeros.get(one.get("pass"), {}) | one if one.get("coverage") == 1 else one for one in samples
            ]
            for repeat, samples in repeats.items()
        }
        measured[cell] = dict(_measure_cell(whole, events, may_sleep=cell.algorithm in users))
    for cell, metrics in measured.items():
        alone = measured.get(cell._replace(jobs=1))
        if alone and (slowdown := _slowdown(metrics["seconds"], alone["seconds"])):
            metrics["slowdown"] = slowdown
    return measured


def _proven_zeros(run: Run) -> dict[object, dict[str, int]]:
    """By pass, the events whose empty count in a group that ran throughout can only be a true 0.

    A 0 from an event that no control moved is stored empty. Once any sample has counted the event, it
    is known to work, and leaving those samples out would raise its mean.
    """
    plans = run.counter_plans
    if any("by_cpu" in plan or plan.get("passes") != plans[0].get("passes") for plan in plans):
        return {}
    samples = run.samples
    return {
        index: {column: 0 for column in columns if any(sample.get(column) for sample in samples)}
        for index, columns in enumerate(plans[0].get("passes", ()))
    }


def _measure_cell(repeats: Repeats, events: Sequence[str], may_sleep: bool) -> Iterator[tuple[str, Measured]]:
    samples = [sample for of_repeat in repeats.values() for sample in of_repeat]
    of_cell = flags.cell_flags(samples, may_sleep)
    means = [Formula(column, column) for column in (*events, "cpu_seconds", *WORK_COLUMNS)]
    for formula in (SECONDS, *RATIOS, *means):
        pairs = formula.pairs(repeats)
        estimate = ratio_of_sums(list(pairs.values()))
        if estimate is None:
            continue
        usable = formula.usable(samples)
        found = {
            "unstable": formula not in means and flags.is_unstable(estimate),
            "multiplexed": formula.numerator in events and flags.is_multiplexed(usable),
            "few-counts": formula.denominator in events and flags.has_few_counts(usable, formula.columns[-1]),
        }
        shared = [] if formula.name in WORK_COLUMNS else of_cell  # Work counts are exact whatever the load.
        own = [flag for flag in found if found[flag]]
        preempted = flags.preempted_share(samples, may_sleep) if formula is SECONDS else 0.0
        yield formula.name, Measured(estimate, pairs, shared + own, formula.columns, preempted)


def _slowdown(together: Measured, alone: Measured) -> Measured | None:
    """Paired by repeat, whose seeds are the same at every job count."""
    both = [repeat for repeat in together.pairs if repeat in alone.pairs]
    pairs = {repeat: (together.pairs[repeat][0], alone.pairs[repeat][0]) for repeat in both}
    estimate = ratio_of_sums(list(pairs.values()))
    if estimate is None:
        return None
    shared = [flag for flag in dict.fromkeys(together.flags + alone.flags) if flag != "unstable"]
    own = ["unstable"] if flags.is_unstable(estimate) else []
    return Measured(estimate, pairs, shared + own, (), max(together.preempted, alone.preempted))

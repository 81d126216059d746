"""From a case's samples to its measured values. A repeat is one observation: its jobs are not independent."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from perfkit.metrics import SECONDS, SLOWDOWN, Metric
from perfkit.results import flags
from perfkit.results.case import Case
from perfkit.results.reading import Sample
from perfkit.results.run import Run
from perfkit.results.statistics import Estimate, estimate_of, ratio_of_sums

SamplesByRepeat = Mapping[int, Sequence[Sample]]


class Measured(NamedTuple):
    """One metric of one case."""

    estimate: Estimate
    by_repeat: dict[int, float]
    """Its value in each repeat that gives one."""
    flags: list[str]
    preempted: float
    """The share of the value that other work on the machine may account for."""


def measure_run(run: Run) -> dict[Case, dict[str, Measured]]:
    """Each metric that could be measured, of each case that has samples."""
    zeros = _proven_zeros(run)
    cases: dict[Case, dict[int, Sequence[Sample]]] = {}
    for repeat, samples in run.repeats.items():
        cases.setdefault(repeat.case, {})[repeat.number] = [
            zeros.get(one.get("pass"), {}) | one if one.get("coverage") == 1 else one for one in samples
        ]
    measured = {case: dict(_measure_case(run, case, repeats)) for case, repeats in cases.items()}
    for case, metrics in measured.items():
        alone = measured.get(case._replace(jobs=1))
        if alone and (slowdown := _slowdown(metrics[SECONDS.name], alone[SECONDS.name])):
            metrics[SLOWDOWN.name] = slowdown
    return measured


def _proven_zeros(run: Run) -> dict[object, dict[str, int]]:
    """By pass, the events whose empty count in a group that ran throughout can only be a true 0.

    A 0 from an event that no control moved is stored empty. Once any sample has counted the event, it
    is known to work, and leaving those samples out would raise its mean.
    """
    passes = run.manifest.counters.passes
    records = [writer.manifest.counters for writer in run.writers if writer.repeats]
    if any(one.by_cpu or one.passes != passes for one in records):
        return {}
    samples = run.samples
    return {
        index: {column: 0 for column in columns if any(sample.get(column) for sample in samples)}
        for index, columns in enumerate(passes)
    }


def _measure_case(run: Run, case: Case, repeats: SamplesByRepeat) -> Iterator[tuple[str, Measured]]:
    samples = [sample for of_repeat in repeats.values() for sample in of_repeat]
    present = set().union(*samples)
    may_sleep = run.manifest.workload(case.workload).may_sleep
    of_case = flags.case_flags(samples, may_sleep)
    for metric in run.metrics.values():
        if not metric.columns or not present.issuperset(metric.columns):
            continue
        means = {
            number: {column: fmean(sample[column] for sample in usable) for column in metric.columns}
            for number, of_repeat in repeats.items()
            if (usable := _usable(metric, of_repeat))
        }
        if estimate := estimate_of(metric.formula, [list(row.values()) for row in means.values()]):
            by_repeat = {
                number: value for number, row in means.items() if (value := metric.of(row)) is not None
            }
            own = _own_flags(metric, estimate, _usable(metric, samples), run.event_columns)
            preempted = flags.preempted_share(samples, may_sleep) if metric is SECONDS else 0.0
            yield (
                metric.name,
                Measured(estimate, by_repeat, own if metric.is_exact else of_case + own, preempted),
            )


def _usable(metric: Metric, samples: Sequence[Sample]) -> list[Sample]:
    """A sample is one pass, so a formula never joins counts that were taken at different times."""
    return [sample for sample in samples if all(column in sample for column in metric.columns)]


def _own_flags(metric: Metric, estimate: Estimate, samples: Sequence[Sample], events: set[str]) -> list[str]:
    is_compound, against = len(metric.columns) > 1, metric.columns[-1]
    found = {
        "unstable": (is_compound or metric is SECONDS) and flags.is_unstable(estimate),
        "multiplexed": not events.isdisjoint(metric.columns) and flags.is_multiplexed(samples),
        "few-counts": is_compound and against in events and flags.has_few_counts(samples, against),
    }
    return [flag for flag in found if found[flag]]


def _slowdown(together: Measured, alone: Measured) -> Measured | None:
    """Paired by repeat, whose seeds are the same at every job count."""
    pairs = {
        n: (seconds, alone.by_repeat[n]) for n, seconds in together.by_repeat.items() if n in alone.by_repeat
    }
    estimate = ratio_of_sums(list(pairs.values()))
    if estimate is None:
        return None
    by_repeat = {number: ours / theirs for number, (ours, theirs) in pairs.items() if theirs}
    shared = [flag for flag in dict.fromkeys(together.flags + alone.flags) if flag != "unstable"]
    own = ["unstable"] if flags.is_unstable(estimate) else []
    return Measured(estimate, by_repeat, shared + own, max(together.preempted, alone.preempted))

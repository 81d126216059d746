"""Reasons to distrust a measured value."""

import math
from collections.abc import Sequence

from perfkit.results.intervals import Estimate
from perfkit.results.run import Sample

# Below these shares of a cell's time, a twentieth or more of it was not what the cell claims to show.
_LEAST_OVERLAP = 0.95
_LEAST_TIME_ON_CPU = 0.95
_FULL_COVERAGE = 0.999
# pyperf's limit for a standard deviation. The interval must be as wide too, so more repeats cure it.
_UNSTABLE_SPREAD = 0.10
# Per sample. With fewer, the handful of events around the measured region move a ratio by whole points.
_FEWEST_COUNTS = 1000


def cell_flags(samples: Sequence[Sample], may_sleep: bool) -> list[str]:
    """What holds for every metric of a cell. A command `may_sleep`, so its time off the CPU tells nothing."""
    flags = ["mixed-cpus"] if len({sample.get("cpu_model") for sample in samples}) > 1 else []
    if any(sample.get("oversubscribed") for sample in samples):
        return ["oversubscribed", *flags]
    total = sum(sample["seconds"] for sample in samples)
    in_company = sum(sample["seconds"] * sample.get("overlap", 1) for sample in samples)
    preempted = sum(
        sample["seconds"] - sample.get("cpu_seconds", sample["seconds"])
        for sample in samples
        if sample.get("involuntary_switches") and not may_sleep
    )
    disturbed = (
        in_company < _LEAST_OVERLAP * total
        or total - preempted < _LEAST_TIME_ON_CPU * total
        or any(sample.get("migrations") for sample in samples)
    )
    return ["disturbed", *flags] if disturbed else flags


def is_unstable(estimate: Estimate) -> bool:
    _, high = estimate.interval()
    if estimate.relative_error is None or high is None:
        return False
    deviation = estimate.relative_error * math.sqrt(estimate.repeats)
    return deviation > _UNSTABLE_SPREAD and high > estimate.value * (1 + _UNSTABLE_SPREAD)


def is_multiplexed(samples: Sequence[Sample]) -> bool:
    return any(sample.get("coverage", 1) < _FULL_COVERAGE for sample in samples)


def has_few_counts(samples: Sequence[Sample], column: str) -> bool:
    return bool(sum(sample[column] for sample in samples) < _FEWEST_COUNTS * len(samples))

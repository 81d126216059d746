"""The metrics derived from two columns of one sample."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    """scale * numerator / denominator, where both were counted over the same stretch."""

    name: str
    label: str
    numerator: str
    denominator: str
    scale: float

    def of(self, sample: Mapping[str, float | None]) -> float | None:
        numerator, denominator = sample.get(self.numerator), sample.get(self.denominator)
        return self.scale * numerator / denominator if numerator is not None and denominator else None


METRICS = (
    Metric("l1_miss_pct", "L1 miss %", "l1_misses", "l1_loads", 100.0),
    Metric("llc_miss_pct", "LLC miss %", "llc_misses", "llc_loads", 100.0),
    Metric("ipc", "IPC", "instructions", "cycles", 1.0),
    Metric("l1_mpki", "L1 misses per 1,000 instructions", "l1_misses", "instructions", 1000.0),
    Metric("llc_mpki", "LLC misses per 1,000 instructions", "llc_misses", "instructions", 1000.0),
    Metric("ghz", "GHz", "cycles", "cpu_seconds", 1e-9),
)

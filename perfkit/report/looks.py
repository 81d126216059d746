"""How each metric is named, rounded and coloured."""

import math
from collections.abc import Sequence

from perfkit.report.captions import TIMES
from perfkit.report.numbers import TIME_UNITS, compact, duration, figures, rate, short, time_unit
from perfkit.report.scale import diverging, sequential
from perfkit.report.sheet import Entry, Look

PAPER_METRICS = ("seconds", "l1_miss_pct", "llc_miss_pct", "ipc")

_NAMES = {
    "seconds": "Time",
    "slowdown": "Slowdown",
    "l1_miss_pct": "L1 miss %",
    "llc_miss_pct": "LLC miss %",
    "ipc": "IPC",
    "l1_mpki": "L1 misses per 1,000 instructions",
    "llc_mpki": "LLC misses per 1,000 instructions",
    "ghz": "Clock (GHz)",
    "cpu_seconds": "CPU time",
    "l1_loads": "L1 loads",
    "l1_misses": "L1 misses",
    "llc_loads": "LLC loads",
    "llc_misses": "LLC misses",
    "cycles": "Cycles",
    "instructions": "Instructions",
    "points_updated": "Points examined in updating",
    "points_sampled": "Points examined in sampling",
    "distances": "Distances",
}
# Each runs from light to dark, so that it survives greyscale printing and colour blindness.
_RATE_PALETTES = {
    "l1_miss_pct": "Blues",
    "l1_mpki": "Blues",
    "llc_miss_pct": "Purples",
    "llc_mpki": "Purples",
    "ipc": "BuGn",
    "ghz": "BuGn",
}
_TIME_METRICS = ("seconds", "cpu_seconds")


def name_of(metric: str) -> str:
    return _NAMES.get(metric, metric)


def is_count(metric: str) -> bool:
    return metric not in (*_RATE_PALETTES, *_TIME_METRICS, "slowdown")


def spell(metric: str, value: float) -> str:
    """A value with its unit, where there is room for it."""
    if metric in _TIME_METRICS:
        return duration(value)
    if metric == "slowdown":
        return f"{rate(value)}{TIMES}"
    if is_count(metric):
        return f"{value:,.0f}" if value >= 100 or value == int(value) else figures(value)
    return figures(value) + (" %" if metric.endswith("_pct") else "")


def spell_interval(entry: Entry) -> str:
    """Empty when there is none."""
    return " to ".join(spell(entry.metric, end) for end in entry.interval or ())


def differs_from_one(entry: Entry) -> bool:
    return entry.interval is not None and not entry.interval[0] <= 1 <= entry.interval[1]


def _general(value: float) -> str:
    return f"{value:g}"


def look_of(metric: str, entries: Sequence[Entry]) -> Look:
    """One scale and one unit for all these entries."""
    values = [entry.value for entry in entries if entry.value is not None]
    name = name_of(metric)
    if metric in _TIME_METRICS:
        unit = time_unit(values)
        return Look(
            f"{name} ({unit})" if values else name,
            sequential(values, "Oranges", logarithmic=True),
            lambda seconds: short(seconds / TIME_UNITS[unit]),
            lambda seconds: _general(seconds / TIME_UNITS[unit]),
        )
    if metric == "slowdown":
        scale = diverging([e.value for e in entries if e.value and differs_from_one(e)], both_sides=False)
        return Look(name, scale, rate, lambda ratio: f"{ratio:g}{TIMES}", differs_from_one)
    if is_count(metric):
        return Look(name, sequential(values, "Greys", logarithmic=True), compact, compact)
    most = 100 if metric.endswith("_pct") else math.inf
    return Look(name, sequential(values, _RATE_PALETTES[metric], most=most), rate, _general)

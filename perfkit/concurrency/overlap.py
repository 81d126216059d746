"""How much of each sample ran with all of its neighbours at work."""

from collections.abc import Sequence
from typing import NamedTuple


class Timeline(NamedTuple):
    """One job's round, in nanoseconds of the monotonic clock: measured, then kept busy."""

    start: int
    end: int
    busy_from: int
    busy_until: int


def overlaps(timelines: Sequence[Timeline]) -> list[float]:
    """For each job, the share of its measured run during which no other job was between runs."""
    return [_overlap(own, [*timelines[:job], *timelines[job + 1 :]]) for job, own in enumerate(timelines)]


def _overlap(own: Timeline, neighbours: Sequence[Timeline]) -> float:
    if own.end <= own.start:
        return 0.0 if neighbours else 1.0
    idle = sorted(
        gap
        for other in neighbours
        for gap in ((own.start, other.start), (other.end, other.busy_from), (other.busy_until, own.end))
    )
    lost, covered_until = 0, own.start
    for gap_start, gap_end in idle:
        begin, end = max(gap_start, covered_until), min(gap_end, own.end)
        if end > begin:
            lost += end - begin
            covered_until = end
    return 1 - lost / (own.end - own.start)

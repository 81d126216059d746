"""One traced run of a kernel through the modelled caches, and its misses in an LLC that like jobs share."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from perfkit.model.machine import Level, ModelledMachine
from perfkit.model.replay import TRACED, Problem, replay

# A timed run follows other runs on the same points. A short one first leaves the caches in that state.
WARM_UP_CENTRES = 2

_LINES_PER_GROUP = 64
_EVERY_LINE = 2**_LINES_PER_GROUP - 1
# Lines 0, 9, 18, ... 63 of every 64: as 9 is odd, no array with a power-of-two stride favours them.
_ONE_LINE_IN_EIGHT = sum(1 << line for line in range(0, _LINES_PER_GROUP, 9))
# Smaller inputs are quick to simulate whole, and miss in too few sets for a sample to be sound.
_SAMPLE_FROM_BYTES = 1 << 20


@dataclass(frozen=True)
class Trace:
    """Counts for one job, scaled to all sets. Only loads are counted; stores just take up room."""

    loads: int
    l1_misses: int
    first_uses: int
    reuses: dict[int, int]
    """Loads that reach the LLC, by how many other lines the job has brought there since it used theirs."""
    last_pick: int

    @property
    def llc_loads(self) -> int:
        return self.first_uses + sum(self.reuses.values())

    def llc_misses(self, llc: Level, sharers: int) -> float:
        return self.first_uses + expected_misses(self.reuses, llc, sharers)


def expected_misses(reuses: Mapping[int, float], llc: Level, sharers: int) -> float:
    """How many of the loads miss, given how many came at each distance (in distinct lines).

    LRU has evicted a line once `ways` other lines have entered its set. Physical pages and the slice
    hash scatter lines over the sets, so the number that enter one set is binomial. While a job uses
    d other lines and this one, each neighbour uses d + 1 lines of its own.
    """
    from scipy.special import bdtrc  # Slow to import, and every sweep imports this package.

    distances = np.fromiter(reuses, np.int64, len(reuses))
    loads = np.fromiter(reuses.values(), np.float64, len(reuses))
    rivals = sharers * (distances + 1) - 1
    enough = rivals >= llc.ways
    return float(loads[enough] @ bdtrc(llc.ways - 1, rivals[enough], 1 / llc.sets))


def trace(
    problem: Problem,
    machine: ModelledMachine,
    *,
    sample: bool = True,
    warm_up: int = WARM_UP_CENTRES,
    requests: Path | None = None,
) -> list[Trace]:
    """One for each of the problem's k. `requests` gets the requests to the LLC: see hierarchy.h."""
    l1, l2 = machine.l1, machine.l2
    sample = sample and _can_sample(problem, machine)
    lines = _ONE_LINE_IN_EIGHT if sample else _EVERY_LINE
    geometry = [l1.line.bit_length() - 1, l1.sets, l1.ways, l2.sets if l2 else 0, l2.ways if l2 else 0, lines]
    command = [TRACED, problem.checkpoints, warm_up, *geometry, *([requests] if requests else [])]
    reports = replay(problem, command, "the traced run").splitlines()
    return [_scaled(json.loads(report), _LINES_PER_GROUP // lines.bit_count()) for report in reports]


def _scaled(counts: dict[str, Any], scale: int) -> Trace:
    # A sampled line stands for `scale` lines, so the middle of its range of distances stands for them all.
    reuses = {scale * distance + scale // 2: scale * loads for distance, loads in counts["reuses"]}
    l1_misses, first_uses = scale * counts["l1_misses"], scale * counts["first_uses"]
    return Trace(counts["loads"], l1_misses, first_uses, reuses, counts["last_pick"])


def _can_sample(problem: Problem, machine: ModelledMachine) -> bool:
    """The choice of lines must take or leave a set whole, and not depend on where the system puts a page."""
    whole_sets = all(level.sets % _LINES_PER_GROUP == 0 for level in (machine.l1, machine.l2) if level)
    return whole_sets and machine.l1.line <= 64 and problem.points.nbytes >= _SAMPLE_FROM_BYTES

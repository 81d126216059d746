"""Which repeats a sweep or one of its shards runs, in what order, and with what seeds.

All of it follows from the plan and the shapes of the data, so every machine finds the same.
"""

import hashlib
import heapq
import re
from collections.abc import Mapping
from typing import NamedTuple, Self

from perfkit.concurrency.plan import Plan
from perfkit.concurrency.workloads import workloads_of
from perfkit.errors import PerfkitError
from perfkit.results import NO_DATASET, Cell, RepeatKey

Shapes = Mapping[str, tuple[int, int]]
"""Rows and columns by data set name, in the plan's order. Empty for commands alone."""


class Series(NamedTuple):
    """The cells that differ only in their job count. They stay on one node, so that they compare."""

    dataset: str
    algorithm: str
    k: int

    @classmethod
    def of(cls, key: RepeatKey | Cell) -> Self:
        return cls(key.dataset, key.algorithm, key.k)


class Shard(NamedTuple):
    number: int
    total: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
        if not match or int(match[1]) >= int(match[2]):
            raise PerfkitError(f"--shard {text!r} is no shard; write I/N with I from 0 to N - 1, like 0/4")
        return cls(int(match[1]), int(match[2]))


def expected_costs(plan: Plan, shapes: Shapes) -> dict[Series, float]:
    """Rough seconds for one run of each series, in the plan's order."""
    workloads = workloads_of(plan)
    return {
        Series(dataset, workload.name, k): workload.expected_cost(shapes.get(dataset), k)
        for dataset in shapes or [NO_DATASET]
        for workload in workloads
        for k in plan.k
    }


def shards(plan: Plan, shapes: Shapes, total: int) -> list[list[Series]]:
    """At most `total` groups of like cost, none empty: the dearest series left joins the cheapest group."""
    costs = expected_costs(plan, shapes)
    groups: list[list[Series]] = [[] for _ in range(min(total, len(costs)))]
    loads = [(0.0, 0, number) for number in range(len(groups))]
    for series in sorted(costs, key=lambda series: -costs[series]):
        load, size, number = loads[0]
        groups[number].append(series)
        heapq.heapreplace(loads, (load + costs[series], size + 1, number))
    return groups


def cells_of(plan: Plan, shapes: Shapes, shard: tuple[int, int] | None = None) -> list[Cell]:
    """In the plan's order. A shard beyond the number of series has none."""
    chosen = list(expected_costs(plan, shapes))
    if shard:
        number, total = shard
        groups = shards(plan, shapes, total)
        own = set(groups[number]) if number < len(groups) else set()
        chosen = [series for series in chosen if series in own]
    return [Cell(*series, jobs) for series in chosen for jobs in plan.jobs]


def planned_repeats(plan: Plan, shapes: Shapes, shard: tuple[int, int] | None = None) -> list[RepeatKey]:
    """In running order: within a data set, repeat 0 of every cell, then repeat 1, each shuffled anew."""
    place = {name: index for index, name in enumerate(shapes or [NO_DATASET])}
    cells = cells_of(plan, shapes, shard)
    keys = [RepeatKey(*cell, repeat) for cell in cells for repeat in range(plan.repeats)]
    return sorted(keys, key=lambda key: (place[key.dataset], key.repeat, _hash("order", plan.seed, *key)))


def job_seed(seed: int, repeat: int, job: int) -> int:
    """The same for every job count, algorithm, k and counter pass, so that cells compare like with like."""
    return _hash("job", seed, repeat, job) >> 11  # 53 bits, which a spreadsheet's or R's doubles hold.


def _hash(*parts: object) -> int:
    text = "\0".join(map(str, parts)).encode(errors="backslashreplace")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")

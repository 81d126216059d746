"""From a plan's names to its workloads."""

from collections import Counter
from collections.abc import Sequence
from typing import Protocol

from perfkit.concurrency.workloads.base import Workload
from perfkit.concurrency.workloads.builtin import BuiltinWorkload
from perfkit.concurrency.workloads.command import CommandWorkload
from perfkit.concurrency.workloads.factory import FactoryWorkload
from perfkit.errors import PerfkitError


class _NamesWorkloads(Protocol):
    @property
    def algorithms(self) -> Sequence[str]: ...
    @property
    def workloads(self) -> Sequence[str]: ...
    @property
    def commands(self) -> Sequence[str]: ...


def workloads_of(plan: _NamesWorkloads) -> list[Workload]:
    """One per column of the heatmap. Only the spelling is checked here: nothing is imported or looked up."""
    workloads: list[Workload] = [
        *map(BuiltinWorkload, plan.algorithms),
        *map(FactoryWorkload, plan.workloads),
        *map(CommandWorkload, plan.commands),
    ]
    for name, count in Counter(workload.name for workload in workloads).items():
        if count > 1:
            raise PerfkitError(f"two columns would be named {name!r}; spell the command with its path")
    return workloads

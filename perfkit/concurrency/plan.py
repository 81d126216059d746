"""The plan: everything that says what a sweep measures."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import PurePath
from typing import Any, Self

from perfkit._wording import suggestion
from perfkit.concurrency.ranges import JOBS, K
from perfkit.concurrency.workloads import workloads_of
from perfkit.counters import DEFAULT_EVENTS, parse_events
from perfkit.datasets import ReadOptions
from perfkit.errors import PerfkitError
from perfkit.kmeans import PAPER_ALGORITHMS
from perfkit.machine import PLACEMENTS

STUDIES = ("concurrency", "speedup")
COUNTER_MODES = ("auto", "pmu", "model", "none")
_MOST_REPEATS = 1_000_000  # Over all cells: the schedule and the journals are held in memory.
_MOST_SECONDS = 30 * 86_400


@dataclass(frozen=True)
class Plan:
    """With no algorithm, workload or command named, it runs the paper's three algorithms."""

    study: str = "concurrency"
    datasets: tuple[str, ...] = ()
    read_options: ReadOptions = field(default_factory=ReadOptions)
    jobs: tuple[int, ...] = JOBS.parse("1..10")
    k: tuple[int, ...] = K.parse("32..4096")
    algorithms: tuple[str, ...] = ()
    workloads: tuple[str, ...] = ()
    commands: tuple[str, ...] = ()
    repeats: int = 10
    seed: int = 0
    placement: str = "compact"
    cpus: tuple[int, ...] | None = None
    oversubscribe: bool = False
    counters: str = "auto"
    events: tuple[str, ...] = DEFAULT_EVENTS
    strict: bool = False
    allow_missing_counters: bool = False
    model_machine: str | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        self._refuse_lone_values()
        named = self.algorithms or self.workloads or self.commands
        tidy = {
            "datasets": tuple(dict.fromkeys(map(str, self.datasets))),
            "jobs": JOBS.checked(self.jobs),
            "k": K.checked(self.k),
            "algorithms": tuple(dict.fromkeys(self.algorithms if named else PAPER_ALGORITHMS)),
            "workloads": tuple(dict.fromkeys(self.workloads)),
            "commands": tuple(dict.fromkeys(self.commands)),
            "cpus": None if self.cpus is None else tuple(sorted(set(self.cpus))),
            "events": parse_events(",".join(self.events)),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        self._check()

    def _refuse_lone_values(self) -> None:
        """Text would be taken letter by letter: commands="ls" would run l and s."""
        for name in ("datasets", "jobs", "k", "algorithms", "workloads", "commands", "cpus", "events"):
            value = getattr(self, name)
            if isinstance(value, str | int | PurePath):
                example = (1, 2) if name in ("jobs", "k", "cpus") else (str(value),)
                raise PerfkitError(f"{name}={value!r} is no tuple; write it like {name}={example!r}")

    def _check(self) -> None:
        check_choice("study", self.study, STUDIES)
        check_choice("placement", self.placement, PLACEMENTS)
        check_choice("counter mode", self.counters, COUNTER_MODES)
        workloads = workloads_of(self)
        if not self.datasets and any(workload.needs_points for workload in workloads):
            raise PerfkitError("no data set is named; give --dataset 3DR, or --dataset FILE")
        if self.repeats < 1:
            raise PerfkitError(f"--repeats {self.repeats} measures nothing; give 1 or more")
        cells = math.prod((len(self.datasets) or 1, len(workloads), len(self.k), len(self.jobs)))
        if cells * self.repeats > _MOST_REPEATS:
            raise PerfkitError(
                f"{self.repeats:,} repeats of {cells:,} cells are more than the {_MOST_REPEATS:,} "
                "that one sweep can hold; lower --repeats, or give fewer --jobs or --k"
            )
        if not 0 <= self.seed < 2**64:
            raise PerfkitError(f"--seed {self.seed} is out of range; give 0 to 2^64 - 1")
        if self.timeout is not None and not 0 < self.timeout <= _MOST_SECONDS:
            raise PerfkitError(f"--timeout {self.timeout} is out of range; give seconds, up to 30 days")

    def to_json(self) -> dict[str, Any]:
        values = {one.name: getattr(self, one.name) for one in fields(self)}
        plain = {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
        return plain | {"read_options": self.read_options.to_json()}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        for name in values:
            check_choice("plan key", name, [one.name for one in fields(cls)])
        return cls(**{**values, "read_options": ReadOptions.from_json(values.get("read_options", {}))})


def check_choice(what: str, given: str, choices: Iterable[str]) -> None:
    choices = list(choices)
    if given not in choices:
        fix = suggestion(given, choices) or f"choose from {', '.join(choices)}"
        raise PerfkitError(f"unknown {what} {given!r}; {fix}")

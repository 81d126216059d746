"""Where each job runs on this machine, and what is counted there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

from perfkit import machine
from perfkit.concurrency.plan import Plan
from perfkit.concurrency.ranges import JOBS
from perfkit.counters import CounterPlan, Group, column_name, plan_counters

_MODELLED_COLUMNS = ("l1_loads", "l1_misses", "llc_loads", "llc_misses")


@dataclass(frozen=True)
class Seating:
    cpus: tuple[int, ...]
    """Job j runs on cpus[j], whatever the job count. CPUs recur only under --oversubscribe."""
    room: int
    """How many jobs can each have a CPU."""
    shortage: str | None
    """Why the larger job counts are not timed, and the fix."""
    counters: dict[int, CounterPlan]
    """By CPU. CPUs of one kind share one plan."""
    topology: machine.Topology
    allowed: tuple[int, ...]

    def fits(self, jobs: int) -> bool:
        return jobs <= len(self.cpus)

    def turns(self, jobs: int) -> int:
        """The most jobs that share one CPU."""
        return -(-jobs // self.room)

    def passes(self, jobs: int) -> list[list[Group]]:
        """For each pass, each job's counters. A job whose core needs fewer passes repeats its own."""
        own = [self.counters[cpu].passes for cpu in self.cpus[:jobs]]
        return [[groups[index % len(groups)] for groups in own] for index in range(max(map(len, own)))]

    def kinds(self) -> list[tuple[list[int], CounterPlan]]:
        """Each kind of core in use, job 0's first: its CPUs and its counter plan."""
        by_plan: dict[int, tuple[list[int], CounterPlan]] = {}
        for cpu, counters in self.counters.items():
            by_plan.setdefault(id(counters), ([], counters))[0].append(cpu)
        return list(by_plan.values())

    def counters_json(self) -> dict[str, Any]:
        """Job 0's counter plan, with every kind of core's caveats, and their plans if they differ."""
        kinds = self.kinds()
        described = kinds[0][1].to_json()
        if len(kinds) > 1:
            described["notes"] = {column: note for _, one in kinds for column, note in one.notes.items()}
            described["by_cpu"] = {machine.format_cpu_list(cpus): one.to_json() for cpus, one in kinds}
        return described

    @contextmanager
    def parent_aside(self, jobs: int) -> Iterator[None]:
        """Keep the calling thread off the CPUs of that many jobs, if it has any others."""
        before = os.sched_getaffinity(0)
        os.sched_setaffinity(0, machine.spare_cpus(self.topology, self.allowed, self.cpus[:jobs]) or before)
        try:
            yield
        finally:
            os.sched_setaffinity(0, before)


def seat_jobs(plan: Plan) -> Seating:
    topology = machine.read_topology()
    usable = machine.allowed_cpus(plan.cpus)
    order = machine.placement_order(topology, usable, plan.placement)
    timed = [jobs for jobs in plan.jobs if plan.oversubscribe or jobs <= len(order)]
    cpus = tuple(islice(cycle(order), max(timed, default=0)))
    return Seating(
        cpus=cpus,
        room=len(order),
        shortage=None if len(timed) == len(plan.jobs) else _shortage(plan, order, usable),
        counters=_plan_per_kind(_events(plan), cpus or order[:1], topology),
        topology=topology,
        allowed=machine.allowed_cpus(),
    )


def seating_notes(plan: Plan, seating: Seating) -> list[str]:
    """What a reader of the results must know about these CPUs."""
    crowded = JOBS.format(tuple(jobs for jobs in plan.jobs if jobs > seating.room))
    notes = []
    if seating.shortage:
        notes.append(f"jobs {crowded} are not timed: {seating.shortage}")
    elif crowded:
        notes.append(f"jobs {crowded} time-share {seating.room} CPU(s), so their times include waiting")
    if len(kinds := seating.kinds()) > 1:
        listed = " and ".join(machine.format_cpu_list(cpus) for cpus, _ in kinds)
        first_mixed = seating.cpus.index(kinds[1][0][0]) + 1
        notes.append(
            f"CPUs {listed} are different kinds of core, and cells of {first_mixed} "
            "or more jobs average over them; give --cpus of one kind"
        )
    return notes


def counter_notes(seating: Seating) -> list[str]:
    """A line for each reason that an event cannot be counted."""
    kinds = seating.kinds()
    notes = []
    for cpus, counters in kinds:
        where = f" on CPU {machine.format_cpu_list(cpus)}" if len(kinds) > 1 else ""
        for reason in dict.fromkeys(counters.unavailable.values()):
            columns = [column for column, why in counters.unavailable.items() if why == reason]
            notes.append(f"{', '.join(columns)} cannot be counted{where}: {reason}")
    return notes


def _shortage(plan: Plan, order: tuple[int, ...], usable: tuple[int, ...]) -> str:
    unit = "CPU" if plan.placement == "smt" else "core"
    have = f"only 1 {unit} is" if len(order) == 1 else f"only {len(order)} {unit}s are"
    fixes = [
        *(["widen --cpus"] if len(usable) < len(machine.allowed_cpus()) else ["use a larger machine"]),
        *(["try --placement smt"] if len(order) < len(usable) else []),
    ]
    return f"{have} available; {', '.join(fixes)}, or time-share with --oversubscribe"


def _events(plan: Plan) -> tuple[str, ...]:
    if plan.counters == "none":
        return ()
    if plan.counters == "model":
        return tuple(event for event in plan.events if column_name(event) not in _MODELLED_COLUMNS)
    return plan.events


def _plan_per_kind(
    events: tuple[str, ...], cpus: tuple[int, ...], topology: machine.Topology
) -> dict[int, CounterPlan]:
    """Trials take time, so a plan serves every CPU of the same capacity that its PMU covers."""
    capacity = {cpu.id: cpu.capacity for cpu in topology.cpus}
    plans: dict[int, CounterPlan] = {}
    for cpu in dict.fromkeys(cpus):
        alike = (
            one for other, one in plans.items() if capacity[other] == capacity[cpu] and _covers(one, cpu)
        )
        plans[cpu] = next(alike, None) or plan_counters(events, cpu)
    return plans


def _covers(counters: CounterPlan, cpu: int) -> bool:
    return all(not event.cpus or cpu in event.cpus for group in counters.passes for event in group.events)

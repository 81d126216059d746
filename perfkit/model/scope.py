"""Which metrics of a plan are left to the model, and what this machine lacks to supply them."""

import os
from collections.abc import Collection

from perfkit.concurrency.plan import Plan
from perfkit.counters import column_name
from perfkit.counters.metrics import METRICS
from perfkit.errors import PerfkitError
from perfkit.kmeans import instruction_set, instruction_sets
from perfkit.model.instructions import NARROWER_FOR_VALGRIND, why_uncountable
from perfkit.model.machine import parse_machine
from perfkit.model.replay import TRACED, why_missing

CACHE_METRICS = frozenset({"l1_miss_pct", "llc_miss_pct"})
IPC = "ipc"


def wanted_metrics(plan: Plan, uncounted: Collection[str]) -> set[str]:
    """`uncounted` names the columns of the plan's events that the PMU cannot count."""
    asked = plan.counters == "model"
    allowed = plan.counters == "auto" and plan.study == "concurrency" and not plan.strict
    if not plan.algorithms or not (asked or allowed):
        return set()
    lacking = set(uncounted)
    if asked:
        lacking |= {"l1_misses", "llc_misses"} | (
            {"cycles", "instructions"} - set(map(column_name, plan.events))
        )
    short = {metric.name for metric in METRICS if lacking & {metric.numerator, metric.denominator}}
    return short & {*CACHE_METRICS, IPC}


def timing_instruction_set(plan: Plan, uncounted: Collection[str]) -> str | None:
    """The set that timed runs must use for Valgrind to count the same code, if not the usual one."""
    narrower = NARROWER_FOR_VALGRIND.get(instruction_set())
    if IPC not in wanted_metrics(plan, uncounted) or os.environ.get("PERFKIT_ISA"):
        return None
    return narrower if narrower in instruction_sets() and not why_uncountable(narrower) else None


def shortfalls(plan: Plan, uncounted: Collection[str]) -> list[str]:
    """Why values that the model should supply will be missing, each with its fix."""
    wanted, notes = wanted_metrics(plan, uncounted), []
    if wanted & CACHE_METRICS:
        if reason := why_missing(TRACED):
            notes.append(f"cache misses cannot be modelled: {reason}")
        machine = parse_machine(plan.model_machine)
        try:
            machine.sharers(max(plan.jobs), plan.placement)
        except PerfkitError as error:
            notes.append(f"{max(plan.jobs)} jobs cannot be modelled: {error}")
    timed_with = timing_instruction_set(plan, uncounted) or instruction_set()
    if IPC in wanted and (reason := why_uncountable(timed_with)):
        notes.append(f"IPC cannot be estimated: {reason}")
    if plan.counters == "model" and (plan.workloads or plan.commands):
        notes.append("only the built-in kernels can be modelled; count other workloads with --counters pmu")
    return notes

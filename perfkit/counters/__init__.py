"""Performance counters: event names, planning of passes, and measuring."""

from perfkit.counters.group import Group
from perfkit.counters.launcher import CommandFailed
from perfkit.counters.meter import Meter, Reading
from perfkit.counters.names import DEFAULT_EVENTS, column_name, parse_events
from perfkit.counters.planning import CounterPlan, plan_counters
from perfkit.counters.region import count
from perfkit.machine.placement import pinned

__all__ = [
    "DEFAULT_EVENTS",
    "CommandFailed",
    "CounterPlan",
    "Group",
    "Meter",
    "Reading",
    "column_name",
    "count",
    "parse_events",
    "pinned",
    "plan_counters",
]

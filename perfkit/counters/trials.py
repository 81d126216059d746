"""Finds out what counts by running it. An event may open and never count, if the PMU is in use."""

import errno
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property

from perfkit import _native
from perfkit.counters import reasons
from perfkit.counters.encoding import Event, Uncountable
from perfkit.counters.group import Group
from perfkit.counters.host import Host
from perfkit.counters.names import SOFTWARE

# A pointer chase cannot leave these at 0. Of any other event, nothing is known beforehand.
_NONZERO_IN_CHASE = frozenset({
    "cycles", "ref-cycles", "instructions", "branches", "cache-references", "cache-misses",
    "L1-dcache-loads", "L1-dcache-load-misses", "LLC-loads", "LLC-load-misses",
})  # fmt: skip
# Competing groups take turns at each timer tick, which can be 10 ms apart, so this allows a few turns.
_TIME_LIMIT_NS = 40_000_000
_MOST_ROUNDS = 1000


class Trials:
    """Finds which events count, alone and together, by running them. The calling thread must be pinned."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._coverages: dict[frozenset[str], float] = {}
        self.inheritable = True

    @cached_property
    def _chase(self) -> _native.PointerChase:
        return _native.PointerChase()

    def vet(self, event: Event) -> Event:
        """Return the event if it opens, runs and passes its positive control. Otherwise raise Uncountable."""
        if event.from_rusage:
            return event
        try:
            coverage, value = self._run([event])
        except OSError as error:
            raise Uncountable(reasons.refused(error.errno or 0, event, self._host)) from None
        if not coverage:
            raise Uncountable(reasons.never_runs(self._host))
        self._coverages[frozenset([event.column])] = coverage
        if value or event.type == SOFTWARE:
            return event
        if event.name.base in _NONZERO_IN_CHASE and event.user and _native.CONTROLS_EXACT:
            raise Uncountable(reasons.SILENT_ZERO)
        return replace(event, proven=False)

    def run_together(self, events: Sequence[Event]) -> bool:
        """Whether vetted events run as one group, and are not multiplexed only because of that."""
        together = self._coverage(events)
        return together == 1 or (together > 0 and any(self._coverage([event]) < 1 for event in events))

    def _coverage(self, events: Sequence[Event]) -> float:
        key = frozenset(event.column for event in events if not event.from_rusage)
        if key not in self._coverages:
            try:
                self._coverages[key] = self._run(events)[0] if key else 1
            except OSError:
                self._coverages[key] = 0
        return self._coverages[key]

    def _open(self, events: Sequence[Event]) -> _native.OpenGroup:
        group = Group(tuple(events), self.inheritable)
        try:
            return group.try_open("descendants")
        except OSError as error:
            if error.errno != errno.EINVAL or len(events) > 1:
                raise
        counters = group.try_open("thread")  # The manual allows a kernel to refuse inherited groups.
        self.inheritable = False
        return counters

    def _run(self, events: Sequence[Event]) -> tuple[float, int]:
        """The group's coverage and its leader's count, over as much of the control as that takes."""
        software_only = all(event.type == SOFTWARE for event in events)
        work = _native.KnownLoop(1000) if software_only else self._chase
        total_enabled = total_running = total_value = 0
        with closing(self._open(events)) as counters:
            for _ in range(_MOST_ROUNDS):
                enabled, running, values = counters.measure(work)[1]["counts"]
                total_enabled += enabled
                total_running += running
                total_value += values[0]
                if (running and running == enabled) or total_enabled >= _TIME_LIMIT_NS:
                    break
        return total_running / max(total_enabled, 1), total_value

import itertools
from contextlib import ExitStack

import pytest

from perfkit.counters import DEFAULT_EVENTS, plan_counters, region
from perfkit.metrics import COMPOUND_METRICS, METRICS, Metric, Unit
from tests.counters.hosts import CPU, make_host


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    """scripted(pmu, events, **host) puts that PMU and host under perfkit, and returns its plan."""
    numbers = itertools.count()
    with ExitStack() as stack:

        def plan(pmu, events=DEFAULT_EVENTS, **facts):
            stack.enter_context(pmu.installed())
            host = make_host(tmp_path / f"host{next(numbers)}", **facts)
            monkeypatch.setattr(region, "_host", lambda: host)
            monkeypatch.setattr(region, "_layouts", {})
            return plan_counters(events, CPU, host=host)

        yield plan


@pytest.fixture
def three_events(monkeypatch):
    """A further metric in the table, whose events belong to no one ratio."""
    columns = ("l1_misses", "llc_misses", "branches")
    metric = Metric(
        "served", "Served per branch", Unit.RATE, "Blues", columns, lambda l1, llc, per: (l1 - llc) / per
    )
    monkeypatch.setattr("perfkit.counters.planning.COMPOUND_METRICS", (*COMPOUND_METRICS, metric))
    monkeypatch.setattr("perfkit.results.run.METRICS", (*METRICS, metric))
    return metric

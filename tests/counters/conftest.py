import itertools
from contextlib import ExitStack

import pytest

from perfkit.counters import DEFAULT_EVENTS, plan_counters, region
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

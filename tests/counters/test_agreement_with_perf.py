"""The same work, counted by perfkit and by the kernel's own tools."""

import json
import shutil
import subprocess
import sys

import pytest

from perfkit.counters import Meter, column_name, pinned
from perfkit.doctor.perf_stat import perf_stat
from tests.counters.hosts import CPU
from tests.counters.perf_module_count import find_perf
from tests.counters.work import TOUCH_PAGES, real_group


def hardware(*values):
    return pytest.param(*values, marks=pytest.mark.pmu)


@pytest.mark.parametrize(
    "event",
    [
        "page-faults",
        "minor-faults",
        hardware("instructions"),
        hardware("branches"),
        hardware("L1-dcache-loads"),
    ],
)
def test_a_command_with_a_child_counts_as_under_perf_stat(event):
    if not shutil.which("perf"):
        pytest.skip("perf is not installed")
    script = TOUCH_PAGES + "; sum(range(2_000_000))"
    argv = ["sh", "-c", '"$@"; true', "sh", sys.executable, "-I", "-S", "-c", script, "10000"]
    with pinned(CPU), Meter(real_group(event)) as meter:
        ours = meter.measure_command(argv).counts[column_name(event)]
        assert ours > 10_000
        assert ours == pytest.approx(perf_stat([event], argv)[event], rel=0.01)


@pytest.mark.parametrize(
    ("kind", "config", "event", "tolerance"),
    [
        (1, 2, "page-faults", 0.002),
        (1, 1, "task-clock", 0.05),
        hardware(0, 1, "instructions", 0.002),
        hardware(0, 0, "cycles", 0.05),
    ],
)
@pytest.mark.slow
def test_a_region_counts_as_the_perf_python_module_does(kind, config, event, tolerance):
    if not find_perf():
        pytest.skip("the perf module of linux-tools is not installed for this Python")
    argv = [sys.executable, "-m", "tests.counters.perf_module_count", str(kind), str(config), event]
    with pinned(CPU):
        real_group(event)
        counts = json.loads(subprocess.run(argv, stdout=subprocess.PIPE, check=True).stdout)
    assert counts["perf"] >= 5000
    assert counts["perfkit"] == pytest.approx(counts["perf"], rel=tolerance)

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from perfkit.errors import PerfkitError
from perfkit.machine import allowed_cpus, format_cpu_list, parse_cpu_list


@pytest.mark.parametrize(
    ("text", "cpus"),
    [("0-2,12\n", (0, 1, 2, 12)), ("3, 1,1", (1, 3)), ("0-6:3", (0, 3, 6)), ("1..3", (1, 2, 3)), ("", ())],
)
def test_lists_are_read_as_linux_and_people_write_them(text, cpus):
    assert parse_cpu_list(text) == cpus


@pytest.mark.parametrize("text", ["a", "-1", "3-1", "0,,1", "0-4:0", "1.5", "0-999999999", "9" * 5000])
def test_what_is_no_list_of_cpus_is_refused(text):
    with pytest.raises(PerfkitError):
        parse_cpu_list(text)


@given(st.sets(st.integers(0, 40)))
def test_a_formatted_list_reads_back(cpus):
    assert parse_cpu_list(format_cpu_list(cpus)) == tuple(sorted(cpus))


def test_runs_of_cpus_are_written_as_ranges():
    assert format_cpu_list([5, 0, 1, 2, 7, 8]) == "0-2,5,7-8"


def test_requests_are_held_to_the_cpuset(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {4, 5, 6, 9})
    assert allowed_cpus() == (4, 5, 6, 9)
    assert allowed_cpus([9, 4]) == (4, 9)
    with pytest.raises(PerfkitError, match="CPU 0-3; choose --cpus from 4-6,9"):
        allowed_cpus(range(6))
    with pytest.raises(PerfkitError, match="names no CPU"):
        allowed_cpus([])

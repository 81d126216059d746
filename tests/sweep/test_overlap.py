import pytest
from hypothesis import given
from hypothesis import strategies as st

from perfkit.sweep.job import Timeline
from perfkit.sweep.samples import overlaps


def test_a_job_alone_overlaps_fully():
    assert overlaps([Timeline(5, 10, 11, 11)]) == [1.0]


def test_a_late_start_and_a_pause_between_runs_are_both_charged_to_the_neighbour():
    slow, quick = Timeline(0, 100, 101, 101), Timeline(10, 40, 45, 102)
    assert overlaps([slow, quick]) == pytest.approx([0.85, 1.0])


def test_a_neighbour_that_stopped_early_leaves_the_rest_uncovered():
    assert overlaps([Timeline(0, 100, 100, 100), Timeline(0, 25, 25, 25)])[0] == 0.25


@given(st.lists(st.lists(st.integers(0, 40), min_size=4, max_size=4, unique=True), min_size=2, max_size=4))
def test_overlap_equals_a_count_of_the_instants_at_which_all_others_ran(moments):
    lines = [Timeline(*sorted(four)) for four in moments]
    for job, (own, share) in enumerate(zip(lines, overlaps(lines), strict=True)):
        others = lines[:job] + lines[job + 1 :]
        together = [
            all(one.start <= now < one.end or one.busy_from <= now < one.busy_until for one in others)
            for now in range(own.start, own.end)
        ]
        assert share == pytest.approx(sum(together) / len(together))

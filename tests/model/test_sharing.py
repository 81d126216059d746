import itertools

import pytest

from perfkit.model.caches import expected_misses
from perfkit.model.machine import Level


def level(sets, ways):
    return Level(sets * ways * 64, ways, 64)


@pytest.mark.parametrize(
    ("lines", "jobs", "misses"), [(12, 1, 0), (13, 1, 100), (6, 2, 0), (7, 2, 100), (4, 3, 0), (4, 4, 100)]
)
def test_jobs_cycling_through_one_set_miss_always_or_never(lines, jobs, misses):
    assert expected_misses({lines - 1: 100}, level(1, 12), jobs) == misses


@pytest.mark.parametrize(("lines", "jobs"), [(2, 1), (6, 1), (3, 2), (2, 4)])
def test_the_misses_are_the_mean_over_every_way_to_map_lines_to_sets(lines, jobs):
    sets, ways = 3, 2
    mappings = list(itertools.product(range(sets), repeat=lines * jobs))
    # In a cycle, LRU misses a line exactly when its set holds more lines than ways.
    thrashed = sum(mapping.count(mapping[0]) > ways for mapping in mappings)
    assert expected_misses({lines - 1: len(mappings)}, level(sets, ways), jobs) == pytest.approx(thrashed)


def test_no_loads_make_no_misses():
    assert expected_misses({}, level(64, 8), 3) == 0

import dataclasses

import pytest

from perfkit import PerfkitError
from perfkit.concurrency import Plan, Shard
from perfkit.concurrency.schedule import Series, expected_costs, job_seed, planned_repeats, shards

PLAN = Plan(datasets=("3DR",), repeats=3)
SHAPES = {"3DR": (434_874, 3)}


def test_every_cell_runs_once_before_any_runs_again_and_in_a_new_order_each_time():
    keys = planned_repeats(PLAN, SHAPES)
    rounds = [tuple(key.cell for key in keys[start : start + 240]) for start in (0, 240, 480)]
    assert [key.repeat for key in keys] == [0] * 240 + [1] * 240 + [2] * 240
    assert [len(set(cells)) for cells in rounds] == [240] * 3
    assert len(set(rounds)) == 3


def test_the_order_follows_the_seed():
    assert planned_repeats(PLAN, SHAPES) == planned_repeats(PLAN, SHAPES)
    assert planned_repeats(PLAN, SHAPES) != planned_repeats(dataclasses.replace(PLAN, seed=1), SHAPES)


def test_data_sets_run_one_after_another_in_the_order_given():
    keys = planned_repeats(PLAN, {"b": (5000, 2), "a": (5000, 9)})
    assert [key.dataset for key in keys] == ["b"] * 720 + ["a"] * 720


def test_seeds_differ_by_plan_repeat_and_job_and_survive_a_double():
    seeds = {job_seed(seed, repeat, job) for seed in range(3) for repeat in range(20) for job in range(20)}
    assert len(seeds) == 1200
    assert all(int(float(seed)) == seed for seed in seeds)


@pytest.mark.parametrize("total", [1, 2, 7, 24, 30])
def test_shards_share_out_each_repeat_once_and_keep_a_series_together(total):
    parts = [planned_repeats(PLAN, SHAPES, (number, total)) for number in range(total)]
    assert sorted(key for part in parts for key in part) == sorted(planned_repeats(PLAN, SHAPES))
    assert sum(len({Series.of(key) for key in part}) for part in parts) == 24


@pytest.mark.parametrize("total", [2, 3, 5])
def test_no_series_could_move_from_the_dearest_shard_to_the_cheapest_with_gain(total):
    costs = expected_costs(PLAN, SHAPES)
    groups = sorted(([costs[series] for series in group] for group in shards(PLAN, SHAPES, total)), key=sum)
    assert sum(groups[-1]) - sum(groups[0]) <= min(groups[-1])


@pytest.mark.parametrize("text", ["4/4", "1", "-1/4", "0/0", "a/b", "1/2/3", ""])
def test_a_bad_shard_is_refused_with_an_example(text):
    with pytest.raises(PerfkitError, match="like 0/4"):
        Shard.parse(text)

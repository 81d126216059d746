import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from perfkit import PerfkitError
from perfkit.counters import count
from tests.counters.scripted_pmu import ScriptedPmu, haswell_with_smt
from tests.counters.work import about, counters_before, open_counters, real_group, touch_pages


@pytest.fixture
def faults():
    real_group("page-faults")
    return count("page-faults")


def in_a_thread(function, *arguments):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function, *arguments).result()


def test_a_region_counts_its_own_work_under_any_spelling_of_the_event(faults):
    with faults as counts:
        touch_pages(300)
    touch_pages(300)
    assert counts["page-faults"] == about(300)
    assert counts["faults"] == counts["page_faults"] == counts["page-faults"]
    assert list(counts) == ["page-faults"] and counts.seconds > 0
    assert "cycles" not in counts and "nonsense" not in counts and 3 not in counts


def test_an_event_that_cannot_be_counted_is_none_with_a_reason(scripted):
    scripted(ScriptedPmu(rates={}), pmus={})
    with count("cycles", "page-faults") as counts:
        pass
    assert dict(counts) == {"cycles": None, "page-faults": 1}
    assert counts.reasons.keys() == {"cycles"} and counts.reasons["cycles"] in str(counts)


def test_printed_counts_are_a_table_with_the_ratios(scripted):
    scripted(ScriptedPmu())
    with count("cycles,instructions", "task-clock") as counts:
        assert str(counts) == "Counts(still counting)"
    assert [line.split() for line in str(counts).splitlines()[1:]] == [
        ["cycles", "10,000,000"],
        ["instructions", "20,000,000"],
        ["task-clock", "1", "ns"],
        ["IPC", "2.00"],
    ]


def test_groups_that_take_turns_are_scaled_each_by_its_own_times(scripted):
    scripted(haswell_with_smt())
    with count() as counts:
        pass
    assert (counts["L1-dcache-loads"], counts["LLC-loads"]) == (4_000_000, 40_000)
    assert (counts.coverage["LLC-loads"], counts.coverage["page-faults"]) == (0.5, 1)
    assert counts.metrics == {"l1_miss_pct": 5, "llc_miss_pct": 25, "ipc": 2, "l1_mpki": 10, "llc_mpki": 0.5}
    assert "scaled from 50.0% of the region" in str(counts) and "unreliable" not in str(counts)


def test_low_coverage_is_flagged_and_none_at_all_gives_no_count(scripted):
    pmu = ScriptedPmu(share=0.1)
    scripted(pmu)
    with count("cycles") as counts:
        pass
    assert "unreliable" in str(counts)
    pmu.share = 0
    with count("cycles") as counts:
        pass
    assert counts["cycles"] is None and "never on the PMU" in counts.reasons["cycles"]


def test_regions_nest_also_on_one_counter_set(faults):
    with faults as outer:
        touch_pages(200)
        with faults as inner, count("page-faults") as other:
            touch_pages(400)
    assert (outer["faults"], inner["faults"], other["faults"]) == (about(600), about(400), about(400))


def test_an_outer_region_does_not_count_the_trials_of_an_inner_one(faults):
    with faults as outer, count("r1234", "r4321", "minor-faults"):
        pass
    assert outer["faults"] < 300  # The pointer chase alone has 576 pages.


def test_each_thread_counts_its_own_work_on_a_shared_counter_set(faults):
    both_inside = threading.Barrier(2)

    def work(pages):
        with faults as counts:
            both_inside.wait()
            touch_pages(pages)
            both_inside.wait()
        return counts["faults"]

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(work, [200, 900])) == [about(200), about(900)]


def test_new_threads_are_counted_only_with_inherit(faults):
    with faults as alone, count("page-faults", inherit=True) as together:
        in_a_thread(touch_pages, 1000)
    assert alone["faults"] < 500 and together["faults"] >= 1000


def test_context_switches_need_no_privileges():
    with count("cs") as counts:
        for _ in range(20):
            time.sleep(0.001)
    assert counts["context-switches"] >= 15


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_counts_itself_and_not_its_parent(faults):
    with faults:
        pass
    if (child := os.fork()) == 0:
        try:
            with faults as counts:
                touch_pages(2000)
            os._exit(counts["faults"] // 1000)
        finally:
            os._exit(99)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2


def test_no_descriptor_outlives_its_region_its_thread_or_a_close(faults):
    def enter():
        with faults:
            return open_counters()

    before = counters_before()
    with pytest.raises(ZeroDivisionError), count("page-faults", "task-clock") as kept:
        assert open_counters() == before + 2
        raise ZeroDivisionError
    assert open_counters() == before and kept["task-clock"] > 0
    assert in_a_thread(enter) == before + 1
    assert open_counters() == before
    assert enter() == enter() == before + 1
    faults.close()
    assert open_counters() == before
    assert enter() == before + 1


def test_a_decorated_function_keeps_its_name_its_result_and_its_last_counts(faults):
    @faults
    def descend(depth):
        touch_pages(100)
        return depth and 1 + descend(depth - 1)

    assert descend.counts is None and descend.__name__ == "descend"
    assert descend(2) == 2 and descend.counts["faults"] == about(300)
    with pytest.raises(TypeError):
        descend("deep")
    assert descend.counts["faults"] == about(100)


@pytest.mark.usefixtures("faults")
def test_the_bare_decorator_counts_the_default_events():
    work = count(touch_pages)
    work(100)
    assert work.counts["page-faults"] == about(100) and "LLC-load-misses" in work.counts


def test_misuse_is_refused_with_the_fix(faults):
    with pytest.raises(PerfkitError, match="did you mean cycles"):
        count("cylces")
    with pytest.raises(PerfkitError, match="named by strings"):
        count(["cycles"])
    with pytest.raises(PerfkitError, match="generator or coroutine"):
        faults(lambda: (yield))
    with faults as counts, pytest.raises(PerfkitError, match="after the `with` block"):
        counts["faults"]


def test_counts_sent_to_another_process_say_what_to_send_instead(faults):
    with faults as counts:
        touch_pages(10)
    with pytest.raises(TypeError, match=r"dict\(counts\)"):
        pickle.dumps(counts)
    assert pickle.loads(pickle.dumps(dict(counts))) == counts

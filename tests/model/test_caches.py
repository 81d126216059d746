from dataclasses import replace

import numpy as np
import pytest

from experiments.model_errors.references import InterleavedJobs, callgrind
from perfkit.errors import PerfkitError
from perfkit.kmeans import PAPER_ALGORITHMS, instruction_sets, seeding_kernel
from perfkit.model import parse_machine
from perfkit.model.caches import trace
from perfkit.model.replay import runs_for
from tests.model.problems import PAPER, needs_valgrind, problem


@pytest.mark.parametrize("isa", instruction_sets())
@pytest.mark.parametrize("algorithm", [*PAPER_ALGORITHMS, "norm+skip+dot+mean", "fast"])
def test_the_traced_build_draws_what_the_timed_build_draws(algorithm, isa, monkeypatch):
    monkeypatch.setenv("PERFKIT_ISA", isa)
    one = problem(algorithm, k=(40,), rows=3000, columns=11, isa=isa)
    kernel = seeding_kernel(one.points, 40, algorithm, one.seed)
    kernel()
    (traced,) = trace(one, PAPER)
    assert traced.last_pick == kernel.indices[-1]
    assert traced.loads > traced.l1_misses > one.points.nbytes / 64


@pytest.mark.parametrize("isa", instruction_sets())
def test_standard_misses_each_line_of_points_and_weights_once_a_pass(isa):
    one = problem("standard", k=(1, 9), isa=isa)
    kernel = seeding_kernel(one.points, 9, "standard", one.seed)
    kernel()
    first, last = trace(one, PAPER)
    lines = (8 * (one.points.nbytes + 8 * len(one.points)) + 8 * kernel.work["points_sampled"]) / 64
    assert last.l1_misses - first.l1_misses == pytest.approx(lines, rel=0.01)


def test_counts_do_not_depend_on_where_the_system_puts_memory(monkeypatch):
    machine = parse_machine("l1=3K/2,l2=35K/5")  # No page offset decides these sets.
    one = problem("norm", rows=3000)
    first = trace(one, machine)
    for padding in (100, 3000, 7777):
        monkeypatch.setenv("PADDING", "x" * padding)
        assert trace(one, machine) == first


def test_a_run_that_follows_another_finds_its_points_in_the_last_level():
    one = problem("standard", k=(4,))
    (cold,), (warm,) = trace(one, PAPER, warm_up=0), trace(one, PAPER)
    assert cold.llc_misses(PAPER.llc, 1) == pytest.approx(one.points.nbytes / 64, rel=0.01)
    assert warm.llc_misses(PAPER.llc, 1) < 50


@pytest.mark.parametrize("algorithm", PAPER_ALGORITHMS)
def test_a_checkpoint_of_a_longer_run_matches_a_run_of_its_own(algorithm):
    assert runs_for(algorithm, (64, 8)) == [(8, 64)]
    longer = problem(algorithm, k=(8, 64), rows=20_000)
    passing, (alone,) = trace(longer, PAPER)[0], trace(replace(longer, k=(8,)), PAPER)
    assert passing.last_pick == alone.last_pick
    assert (passing.loads, passing.l1_misses) == pytest.approx((alone.loads, alone.l1_misses), rel=0.02)


@pytest.mark.parametrize("algorithm", ["fast", "tie+skip"])
def test_kernels_that_plan_by_k_get_a_run_for_each(algorithm):
    assert runs_for(algorithm, (8, 64)) == [(8,), (64,)]


def test_a_run_that_uses_up_the_distinct_points_still_reports_every_k():
    one = replace(problem("tie", k=(2, 8, 16)), points=np.repeat(np.eye(4), 50, axis=0))
    early, late, last = trace(one, PAPER)
    assert early.loads < late.loads == last.loads


def test_a_failing_run_gives_its_reason():
    one = replace(problem("standard", k=(2,)), points=np.array([[1e200], [-1e200]]))
    with pytest.raises(PerfkitError, match="not finite"):
        trace(one, PAPER)


@needs_valgrind
@pytest.mark.slow
@pytest.mark.parametrize("algorithm", PAPER_ALGORITHMS)
def test_miss_counts_are_within_a_tenth_of_callgrinds(algorithm):
    one = problem(algorithm)
    (model,), real = trace(one, PAPER), callgrind(one, PAPER.l1, PAPER.l2)
    assert model.l1_misses == pytest.approx(real["D1mr"], rel=0.1)
    assert model.llc_loads == pytest.approx(real["DLmr"], rel=0.1)
    assert model.loads == pytest.approx(real["Dr"], rel=0.15)
    two_levels = parse_machine("l2=none,llc=1M/16")
    (model,), real = trace(one, two_levels), callgrind(one, two_levels.l1, two_levels.llc)
    assert model.llc_misses(two_levels.llc, 1) == pytest.approx(real["DLmr"], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "points"), [("standard", 3.5), ("tie", 3), ("norm", 3)])
def test_sharing_and_sampling_are_close_to_interleaved_jobs(algorithm, points):
    """Two jobs of `standard` only just fit here, which is the rule's worst case: see docs/model.md."""
    machine, one, crowds = parse_machine("llc=3.75M/20"), problem(algorithm, k=(8,)), (1, 2, 4)
    with InterleavedJobs(one, machine, max(crowds)) as full:
        # A cache this small has 48 page colours: it takes many layouts to know the reference to a point.
        simulated = [
            full.miss_pct(machine.llc, jobs, layouts=1 if jobs == 1 else 24 // jobs) for jobs in crowds
        ]
    # The same seeds on both sides: at so few centres, seeds differ by more than the error under test.
    sampled = [trace(replace(one, seed=one.seed + job), machine)[0] for job in range(max(crowds))]
    modelled = [
        100
        * sum(job.llc_misses(machine.llc, jobs) for job in sampled[:jobs])
        / sum(job.llc_loads for job in sampled[:jobs])
        for jobs in crowds
    ]
    assert modelled == pytest.approx(simulated, abs=points)
    assert simulated[-1] > simulated[0] + 20
    assert sampled[0] != full.traces[0]
    assert sampled[0].l1_misses == pytest.approx(full.traces[0].l1_misses, rel=0.02)

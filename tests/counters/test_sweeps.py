"""Whole sweeps on scripted PMUs: from the syscalls of each worker to the summary."""

import os
import pickle
from collections import defaultdict

import numpy as np
import pytest

from perfkit import results
from perfkit.concurrency import Plan, prepare_sweep, run_sweep
from tests.counters import scripted_pmu as pmus
from tests.counters.hosts import AMD, make_host
from tests.counters.scripted_pmu import ScriptedPmu, haswell_with_smt, zen

IN_EACH_WORKER = """
import pathlib, pickle
installation = pickle.loads(pathlib.Path(__file__).with_name("pmu").read_bytes()).installed()
installation.__enter__()
"""


@pytest.fixture
def sweep_on(tmp_path, monkeypatch):
    def sweep(pmu, **facts):
        (tmp_path / "pmu").write_bytes(pickle.dumps(pmu))
        (tmp_path / "sitecustomize.py").write_text(IN_EACH_WORKER)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        monkeypatch.setattr("perfkit.counters.planning.read_host", lambda: make_host(tmp_path, **facts))
        np.save(tmp_path / "points.npy", np.random.default_rng(0).normal(size=(300, 3)))
        plan = Plan(
            datasets=(str(tmp_path / "points.npy"),), algorithms=("tie",), jobs=(1,), k=(8,), repeats=3
        )
        with pmu.installed():
            outcome = run_sweep(prepare_sweep(plan, tmp_path / "out"))
        assert not outcome.failures
        summary = {row["metric"]: row for row in results.summarise(outcome.folder)}
        return results.read_run(outcome.folder).samples, summary

    return sweep


def test_on_haswell_with_smt_both_passes_run_the_same_seeds_and_every_ratio_is_measured(sweep_on):
    samples, summary = sweep_on(haswell_with_smt())
    repeats = defaultdict(list)
    for sample in samples:
        repeats[sample["repeat"]].append(sample)
    assert len({sample["seed"] for sample in samples}) == len(repeats) == 3
    for first, second in repeats.values():
        assert (first["seed"], first["distances"]) == (second["seed"], second["distances"])
        assert [(one.get("l1_loads"), one.get("llc_loads")) for one in (first, second)] == [
            (4_000_000, None),
            (None, 40_000),
        ]
    expected = {"ipc": 2, "l1_miss_pct": 5, "llc_miss_pct": 25, "l1_mpki": 10, "llc_mpki": 0.5}
    assert {metric: summary[metric]["value"] for metric in expected} == pytest.approx(expected)
    assert {summary[metric]["source"] for metric in [*expected, "ghz"]} == {"measured"}


def test_multiplexing_and_a_ratio_of_tiny_counts_are_flagged_in_the_summary(sweep_on):
    pmu = ScriptedPmu(share=0.5)
    pmu.rates |= {pmus.LLC_LOADS: 18, pmus.LLC_MISSES: 6}
    samples, summary = sweep_on(pmu)
    assert {sample["coverage"] for sample in samples} == {0.5}
    assert "multiplexed" in summary["ipc"]["flags"] and "few-counts" not in summary["ipc"]["flags"]
    assert "few-counts" in summary["llc_miss_pct"]["flags"]
    assert summary["llc_mpki"]["value"] == pytest.approx(0.0003)


def test_the_zen_stand_in_is_labelled_and_a_silent_zero_is_explained_in_the_summary(sweep_on):
    pmu = zen(0x5E43, 0x5C43)
    pmu.rates[pmus.L1_MISSES] = 0
    _, summary = sweep_on(pmu, pmus=AMD, cpu=("AuthenticAMD", 0x19, 1))
    assert (
        summary["llc_miss_pct"]["source"] == "measured" and "Zen stand-in" in summary["llc_miss_pct"]["note"]
    )
    assert summary["l1_miss_pct"]["value"] is None and "counts 0" in summary["l1_miss_pct"]["note"]

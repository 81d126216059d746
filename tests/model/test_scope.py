import pytest

from perfkit.concurrency import Plan
from perfkit.model import instructions, scope, shortfalls, timing_instruction_set
from perfkit.model.scope import wanted_metrics

NO_PMU = ("cycles", "instructions", "l1_loads", "l1_misses", "llc_loads", "llc_misses")
ALL = {"l1_miss_pct", "llc_miss_pct", "ipc"}


def plan(**changes):
    return Plan(datasets=("3DR",), **changes)


@pytest.mark.parametrize(
    ("changes", "uncounted", "wanted"),
    [
        ({}, NO_PMU, ALL),
        ({}, (), set()),
        ({}, ("llc_loads",), {"llc_miss_pct"}),
        ({"counters": "model"}, (), ALL - {"ipc"}),
        ({"counters": "model", "events": ("page-faults",)}, (), ALL),
        ({"counters": "pmu"}, NO_PMU, set()),
        ({"counters": "none"}, NO_PMU, set()),
        ({"strict": True, "allow_missing_counters": True}, NO_PMU, set()),
        ({"strict": True, "counters": "model"}, NO_PMU, ALL),
        ({"study": "speedup"}, NO_PMU, set()),
        ({"commands": ("true",)}, NO_PMU, set()),
    ],
)
def test_the_model_supplies_only_what_is_lacking_and_allowed(changes, uncounted, wanted):
    assert wanted_metrics(plan(**changes), uncounted) == wanted


@pytest.fixture
def _avx512_with_valgrind(monkeypatch):
    monkeypatch.delenv("PERFKIT_ISA", raising=False)
    monkeypatch.setattr(scope, "instruction_set", lambda: "avx512")
    monkeypatch.setattr(scope, "instruction_sets", lambda: ("scalar", "avx2", "avx512"))
    monkeypatch.setattr(instructions.shutil, "which", lambda name: f"/usr/bin/{name}")


@pytest.mark.usefixtures("_avx512_with_valgrind")
class TestOnAnAvx512Machine:
    def test_timed_runs_step_down_only_when_valgrind_will_count_them(self):
        assert timing_instruction_set(plan(), NO_PMU) == "avx2"
        assert shortfalls(plan(), NO_PMU) == []
        assert timing_instruction_set(plan(), ("llc_loads",)) is None

    def test_the_users_own_choice_stands_and_costs_the_estimate(self, monkeypatch):
        monkeypatch.setenv("PERFKIT_ISA", "avx512")
        assert timing_instruction_set(plan(), NO_PMU) is None
        (note,) = shortfalls(plan(), NO_PMU)
        assert "PERFKIT_ISA=avx2" in note

    def test_without_valgrind_nothing_steps_down_and_the_note_says_how_to_get_it(self, monkeypatch):
        monkeypatch.setattr(instructions.shutil, "which", lambda name: None)
        assert timing_instruction_set(plan(), NO_PMU) is None
        (note,) = shortfalls(plan(), NO_PMU)
        assert "apt install valgrind" in note


def test_a_missing_build_and_too_few_modelled_cores_are_told_before_any_work(monkeypatch, tmp_path):
    monkeypatch.setattr(scope, "TRACED", tmp_path / "_replay_traced")
    build, cores = shortfalls(plan(counters="model", model_machine="sockets=1,cores=4"), ())
    assert "reinstall perfkit with gcc or clang" in build
    assert "room for 4 jobs" in cores

import json
import shutil
from statistics import fmean

import numpy as np
import pytest

from perfkit import results
from perfkit.errors import PerfkitError
from perfkit.model import cache_rows, caches, fill, filling, instructions, ipc_rows
from perfkit.model.subjects import typical_seed
from tests.model.folders import rows_of, timed
from tests.model.problems import needs_valgrind

MACHINE = "sockets=2,cores=500,l1=4K/4,l2=16K/8,llc=1M/16"
CROWD = 999  # More jobs than any host can time.


@pytest.fixture(scope="module")
def unfilled(tmp_path_factory):
    return timed(tmp_path_factory.mktemp("sweep"), jobs=(1, CROWD, 1001), model_machine=MACHINE)


@pytest.fixture(scope="module")
def filled(unfilled):
    folder = shutil.copytree(unfilled, unfilled.with_name("filled"))
    fill(folder)
    return folder


@pytest.fixture
def folder(unfilled, tmp_path, monkeypatch):
    """To be filled without Valgrind, which takes seconds."""
    monkeypatch.setattr(instructions.shutil, "which", lambda name: None)
    return shutil.copytree(unfilled, tmp_path / "results")


def test_job_counts_that_the_host_cannot_time_are_modelled_and_labelled(filled):
    l1, llc = rows_of(filled, "l1_miss_pct"), rows_of(filled, "llc_miss_pct")
    alone, crowded = ("tie", 8, 1), ("tie", 8, CROWD)
    assert rows_of(filled, "seconds")[crowded]["value"] is None
    assert {row["source"] for row in (l1[alone], l1[crowded], llc[alone], llc[crowded])} == {"modelled"}
    assert 0 < l1[alone]["value"] == l1[crowded]["value"]
    assert llc[alone]["value"] < 1 < 90 < llc[crowded]["value"]
    assert "a vector load counting once" in l1[alone]["note"]
    assert "1 MiB 16-way LLC" in llc[alone]["note"]
    assert "room for 1000 jobs" in llc["tie", 8, 1001]["note"]


def test_a_ratio_of_a_handful_of_loads_is_flagged(tmp_path, monkeypatch):
    monkeypatch.setattr(instructions.shutil, "which", lambda name: None)
    folder = timed(tmp_path, rows=500, repeats=1)
    fill(folder)
    assert rows_of(folder, "llc_miss_pct")["tie", 8, 1]["flags"] == "few-counts"
    assert rows_of(folder, "l1_miss_pct")["tie", 8, 1]["flags"] == ""


def test_nothing_modelled_enters_the_samples(unfilled, filled):
    results.rebuild(filled)
    assert results.read_run(filled).samples == results.read_run(unfilled).samples
    columns = ["cycles", "instructions", "l1_loads", "l1_misses", "llc_loads", "llc_misses"]
    assert results.load_results(filled)[columns].isna().all(axis=None)


@needs_valgrind
def test_ipc_is_the_instructions_over_the_samples_cpu_time_at_the_calibrated_clock(filled):
    about = results.read_derived(filled)["ipc"]["about"]
    (counted,) = (run["counts"]["instructions"] for run in about["runs"] if run["k"] == 8)
    seconds = fmean(one["cpu_seconds"] for one in results.read_run(filled).samples if one["k"] == 8)
    (hertz,) = about["core_hertz"].values()
    ipc = rows_of(filled, "ipc")
    row = ipc["tie", 8, 1]
    assert (row["source"], row["value"]) == ("estimated", pytest.approx(counted / seconds / hertz))
    assert row["ci_low"] < row["value"] < row["ci_high"]
    assert ipc["tie", 8, CROWD]["source"] == "unavailable"
    assert "--oversubscribe" in ipc["tie", 8, CROWD]["note"]
    assert rows_of(filled, "l1_mpki")["tie", 8, CROWD]["source"] == "modelled"


def test_a_second_fill_replays_nothing_and_changes_nothing(filled, tmp_path, monkeypatch):
    copy = shutil.copytree(filled, tmp_path / "results")
    monkeypatch.setattr(filling, "timed_points", lambda *_: pytest.fail("the data was loaded again"))
    fill(copy)
    assert results.summarise(copy) == results.summarise(filled)


def test_without_valgrind_the_ipc_row_says_how_to_get_it(folder):
    fill(folder)
    assert all("apt install valgrind" in row["note"] for row in rows_of(folder, "ipc").values())
    assert rows_of(folder, "l1_miss_pct")["tie", 4, 1]["source"] == "modelled"


def test_a_failed_trace_leaves_its_reason_and_is_tried_again(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(caches, "TRACED", "false")
        fill(folder)
    assert "ended with status 1" in rows_of(folder, "l1_miss_pct")["tie", 4, 1]["note"]
    fill(folder)
    assert rows_of(folder, "l1_miss_pct")["tie", 4, 1]["source"] == "modelled"


def test_without_the_traced_build_the_rows_say_so(folder, monkeypatch):
    monkeypatch.setattr(cache_rows, "TRACED", folder / "_replay_traced")
    fill(folder)
    assert "could not be built" in rows_of(folder, "llc_miss_pct")["tie", 4, 1]["note"]


def test_data_that_changed_since_it_was_timed_is_not_modelled(folder):
    np.save(folder / "other.npy", np.ones((6000, 3)))
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["plan"]["datasets"] = [str(folder / "other.npy")]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    fill(folder)
    row = rows_of(folder, "l1_miss_pct")["tie", 4, 1]
    assert row["value"] is None
    assert "has changed since it was measured" in row["note"]


@needs_valgrind
@pytest.mark.parametrize(
    ("name", "stand_in", "told"),
    [
        ("compiler", lambda: "another compiler", "use the perfkit that timed it"),
        ("cpu_identity", lambda: type("Identity", (), {"name": "another CPU"}), "clock is unknown"),
    ],
)
def test_ipc_is_not_estimated_from_another_build_or_another_cpus_clock(
    name, stand_in, told, unfilled, tmp_path, monkeypatch
):
    copy = shutil.copytree(unfilled, tmp_path / "results")
    monkeypatch.setattr(ipc_rows, name, stand_in)
    fill(copy)
    row = rows_of(copy, "ipc")["tie", 4, 1]
    assert row["value"] is None
    assert told in row["note"]


def test_the_model_never_runs_beside_a_sweep_of_its_folder(folder):
    manifest = results.read_manifest(folder)
    header = {key: manifest[key] for key in ("machine", "instruction_set", "compiler", "counters")}
    with (
        results.Store.open(folder, manifest).writer("live", header),
        pytest.raises(PerfkitError, match="timing"),
    ):
        fill(folder)
    assert results.read_derived(folder) == {}


def test_the_seed_replayed_is_the_one_whose_work_is_nearest_the_mean():
    assert typical_seed([{7: 100, 8: 140, 9: 200}, {7: 1000, 8: 1100, 9: 1200}], otherwise=0) == 8
    assert typical_seed([{}, {}], otherwise=3) == 3

import errno
import fcntl
import json
import os
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

from perfkit import PerfkitError
from perfkit.results import (
    Store,
    default_folder,
    is_being_measured,
    load_results,
    read_manifest,
    read_run,
    rebuild,
)
from tests.results.folders import fill, header, journals, key, manifest, planned_keys, samples


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def failing_with(code):
    def fail(*arguments, **keywords):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_repeat_can_be_read_while_its_writer_still_runs(tmp_path):
    with Store.open(tmp_path, manifest()).writer("local", header()) as journal:
        assert load_results(tmp_path).empty
        journal.add_repeat(key(jobs=2), samples(key(jobs=2), seconds=0.25))
        assert load_results(tmp_path)["seconds"].tolist() == [0.25, 0.25]


def test_resuming_adds_what_is_missing_and_changes_no_byte_of_the_rest(tmp_path):
    fill(tmp_path, samples_of=lambda one: one.repeat == 0 and samples(one))
    before = contents(tmp_path)
    fill(tmp_path)
    assert before.items() <= contents(tmp_path).items()
    assert len(load_results(tmp_path)) == 3 * (1 + 2)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"repeats": 4}, "repeats is 3 there and 4 here"),
        ({"checksum": "beef"}, "data is"),
        ({"seed": 1}, "seed"),
    ],
)
def test_a_different_plan_is_refused_and_nothing_is_touched(tmp_path, change, named):
    before = contents(fill(tmp_path))
    with pytest.raises(PerfkitError, match=f"different plan: {named}.*--out"):
        Store.open(tmp_path, manifest(**change))
    assert contents(tmp_path) == before
    assert default_folder(manifest(**change)) != default_folder(manifest())


def test_settings_that_change_no_sample_may_change_on_resuming(tmp_path):
    relaxed = manifest(strict=True, timeout=60, datasets=["../points.csv"])
    assert len(Store.open(fill(tmp_path), relaxed).done()) == 6
    assert default_folder(relaxed) == default_folder(manifest())


@pytest.mark.parametrize("name", ["../../etc", "<script>", "$x_$", "-rf", "..", "é" * 300])
def test_the_default_folder_is_a_plain_name_inside_results(name):
    folder = default_folder(manifest(dataset=name))
    assert folder.parent == Path("results")
    assert folder.name[0].isalnum() and folder.name.isascii() and len(folder.name) < 60


def test_of_rival_plans_that_race_for_a_folder_exactly_one_wins(tmp_path):
    together = Barrier(8)

    def wins(seed):
        together.wait()
        try:
            Store.open(tmp_path / "out", manifest(seed=seed))
        except PerfkitError as error:
            assert "different plan" in str(error)
            return False
        return True

    with ThreadPoolExecutor(8) as pool:
        outcomes = list(pool.map(wins, range(8)))
    assert outcomes == [seed == read_manifest(tmp_path / "out")["plan"]["seed"] for seed in range(8)]
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["manifest.json"]


def test_resubmitting_with_another_shard_count_gives_each_sample_once_without_locks(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing_with(errno.ENOLCK))
    planned = manifest(k=[1, 2, 4, 8, 16, 32])
    keys = planned_keys(planned)

    def run_shard(index, count, cancelled_after=None):
        store = Store.open(tmp_path, planned)
        done = store.done()
        with store.writer(f"shard-{index}", header()) as journal:
            for one in [one for one in keys[index::count] if one not in done][:cancelled_after]:
                journal.add_repeat(one, samples(one))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda index: run_shard(index, 4, cancelled_after=5), range(4)))
        list(pool.map(lambda index: run_shard(index, 3), range(3)))
    run = read_run(tmp_path)
    assert sorted(run.repeats) == sorted(keys)
    assert len(run.samples) == sum(one.jobs for one in keys)
    assert run.notes == []


def test_a_second_live_writer_on_this_host_is_refused(tmp_path):
    store = Store.open(tmp_path, manifest())
    with store.writer("local", header()):
        assert is_being_measured(tmp_path)
        with pytest.raises(PerfkitError, match="another sweep"):
            store.writer("local", header())
    assert not is_being_measured(tmp_path)
    assert len(Store.open(fill(tmp_path), manifest()).done()) == 6


def test_a_repeat_that_two_hosts_both_measured_is_read_once(tmp_path, monkeypatch):
    store = Store.open(tmp_path, manifest())
    with store.writer("local", header()) as first:
        monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
        with store.writer("local", header()) as second:
            second.add_repeat(key(), samples(key(), seconds=2.0))
            first.add_repeat(key(), samples(key(), seconds=1.0))
    run = read_run(tmp_path)
    assert [sample["seconds"] for sample in run.samples] == [2.0]
    assert "measured again" in run.notes[0]


@pytest.mark.parametrize("other", [header("Other CPU"), header(instruction_set="scalar")])
def test_a_writer_on_another_cpu_model_or_instruction_set_is_refused(tmp_path, other):
    before = contents(fill(tmp_path))
    with pytest.raises(PerfkitError, match=r"Test CPU with avx2.*not pooled.*--constraint"):
        fill(tmp_path, by=other, name="shard-1")
    assert contents(tmp_path) == before


def test_a_journal_from_another_cpu_model_that_got_in_is_left_out_aloud(tmp_path):
    ours = fill(tmp_path / "ours", samples_of=lambda one: one.repeat == 0 and samples(one))
    theirs = fill(tmp_path / "theirs", by=header("Other CPU"))
    shutil.copy(journals(theirs)[0], ours / "journals")
    run = read_run(ours)
    assert {one.repeat for one in run.repeats} == {0}
    assert "Other CPU" in run.notes[0] and "left out" in run.notes[0]


def test_changed_code_is_refused_unless_it_never_gave_a_sample(tmp_path):
    fill(tmp_path, samples_of=lambda one: None, by=header(code={"tie": "broken"}))
    fill(tmp_path, by=header(code={"tie": "mended"}))
    fill(tmp_path, by=header(code={"tie": "mended"}))
    with pytest.raises(PerfkitError, match="code of tie has changed"):
        fill(tmp_path, by=header(code={"tie": "tuned"}))


def test_the_manifest_is_read_with_the_machine_that_measured(tmp_path):
    Store.open(tmp_path, manifest() | {"machine": {"cpu_model": "Login CPU"}})
    assert read_manifest(fill(tmp_path))["machine"]["cpu_model"] == "Test CPU"


def test_samples_from_two_builds_are_pooled_aloud(tmp_path):
    fill(tmp_path, samples_of=lambda one: one.repeat == 0 and samples(one), by=header(compiler="gcc 12"))
    fill(tmp_path, by=header(compiler="gcc 14"))
    assert read_run(tmp_path).notes == ["the samples come from more than one compiler: gcc 12, gcc 14"]


def test_a_series_that_was_finished_on_another_node_says_so(tmp_path):
    first, second = ({"cpu_model": "Test CPU", "slurm": {"node": name}} for name in ("n1", "n2"))
    fill(tmp_path, samples_of=lambda one: one.repeat == 0 and samples(one), by=header(machine=first))
    run = read_run(fill(tmp_path, by=header(machine=second)))
    assert (run.nodes[key(repeat=0)], run.nodes[key(repeat=1)]) == ("n1", "n2")
    assert "1 series were measured on more than one node (n1, n2)" in run.notes[0]


def test_a_journal_cut_at_any_byte_loses_only_the_repeat_in_flight(tmp_path):
    (path,) = journals(fill(tmp_path, manifest(repeats=1)))
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        run = read_run(tmp_path)
        assert len(run.repeats) == max(0, whole[: length + 1].count(b"\n") - 1)
        assert run.notes == []


def test_a_changed_digit_is_caught_and_its_repeat_measured_again(tmp_path):
    (path,) = journals(fill(tmp_path))
    path.write_bytes(path.read_bytes().replace(b'"seconds": 1.0', b'"seconds": 7.0', 1))
    assert "1 damaged line" in read_run(tmp_path).notes[0]
    assert load_results(fill(tmp_path))["seconds"].tolist() == [1.0] * 9


def test_a_journal_without_its_header_is_left_out_aloud(tmp_path):
    (path,) = journals(fill(tmp_path))
    path.write_bytes(path.read_bytes().partition(b"\n")[2])
    run = read_run(tmp_path)
    assert not run.repeats and "lost its header" in run.notes[0]


def test_a_full_disk_loses_only_the_repeat_in_flight(tmp_path, monkeypatch):
    write = os.write

    def half_then_full(descriptor, data):
        monkeypatch.setattr(os, "write", failing_with(errno.ENOSPC))
        return write(descriptor, data[: len(data) // 2])

    with Store.open(tmp_path, manifest()).writer("local", header()) as journal:
        journal.add_repeat(key(repeat=0), samples(key()))
        monkeypatch.setattr(os, "write", half_then_full)
        with pytest.raises(PerfkitError, match="No space left on device; make room"):
            journal.add_repeat(key(repeat=1), samples(key()))
        monkeypatch.undo()
        journal.add_repeat(key(repeat=2), samples(key()))
    assert list(read_run(tmp_path).repeats) == [key(repeat=0), key(repeat=2)]


def test_a_full_disk_leaves_the_earlier_tables_whole(tmp_path, monkeypatch):
    rebuild(fill(tmp_path))
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", failing_with(errno.EDQUOT))
    with pytest.raises(PerfkitError, match="make room"):
        rebuild(tmp_path)
    assert contents(tmp_path) == before


def test_a_read_only_folder_can_be_read_and_says_why_it_cannot_be_written(tmp_path, monkeypatch):
    store = Store.open(fill(tmp_path), manifest())
    opener = Path.open

    def read_only(path, mode="r", *arguments, **keywords):  # Permission bits would not stop root.
        return (opener if "r" in mode else failing_with(errno.EROFS))(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", read_only)
    assert len(load_results(tmp_path)) == 9
    for attempt in (lambda: store.writer("local", header()), lambda: rebuild(tmp_path)):
        with pytest.raises(PerfkitError, match="Read-only file system; use a folder"):
            attempt()


def test_a_file_system_without_hard_links_still_gets_its_manifest(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", failing_with(errno.EPERM))
    assert len(load_results(fill(tmp_path))) == 9


def test_someone_elses_files_are_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(PerfkitError, match=r"summary\.csv would be overwritten"):
        Store.open(tmp_path, manifest())
    with pytest.raises(PerfkitError, match="is a file"):
        Store.open(tmp_path / "summary.csv", manifest())
    assert contents(tmp_path) == {tmp_path / "summary.csv": b"mine"}


@pytest.mark.parametrize(
    "damage", [b"", b'{"format_ver', b"[]", b"\xff\0\xfe", b'{"name": "app"}', b'{"format_version": 1}']
)
def test_a_damaged_manifest_is_named_and_its_fix_keeps_the_samples(tmp_path, damage):
    rebuild(fill(tmp_path))
    (tmp_path / "manifest.json").write_bytes(damage)
    for attempt in (load_results, lambda folder: Store.open(folder, manifest())):
        with pytest.raises(PerfkitError, match=r"manifest\.json is damaged.*move it away"):
            attempt(tmp_path)
    (tmp_path / "manifest.json").unlink()
    with pytest.raises(PerfkitError, match="journals of a different plan"):
        Store.open(tmp_path, manifest(repeats=5))
    assert len(Store.open(tmp_path, manifest()).done()) == 6


def test_an_edited_plan_does_not_relabel_the_samples(tmp_path):
    (fill(tmp_path) / "manifest.json").write_text(json.dumps(manifest(placement="scatter")))
    with pytest.raises(PerfkitError, match="another plan"):
        load_results(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format_version": 2}')
    with pytest.raises(PerfkitError, match=r"format 2.*upgrade perfkit"):
        Store.open(tmp_path, manifest())


@pytest.mark.parametrize("near", [".", "results", "results/new/manifest.json"])
def test_a_path_near_a_results_folder_is_answered_with_the_newest(tmp_path, near):
    for name in ("old", "new"):
        fill(tmp_path / "results" / name)
    os.utime(tmp_path / "results" / "old" / "journals", (0, 0))
    with pytest.raises(PerfkitError, match=r"such as .*/results/new$"):
        load_results(tmp_path / near)


def test_journals_without_their_manifest_are_told_how_to_get_it_back(tmp_path):
    fill(tmp_path)
    (tmp_path / "manifest.json").unlink()
    with pytest.raises(PerfkitError, match="run the sweep's command again"):
        load_results(tmp_path)


def test_a_path_that_holds_no_results_says_so(tmp_path):
    with pytest.raises(PerfkitError, match="has no manifest"):
        load_results(tmp_path)
    with pytest.raises(PerfkitError, match="is not a folder"):
        load_results(tmp_path / "typo")


def test_a_failure_or_skip_is_forgotten_once_it_is_made_good(tmp_path):
    with Store.open(tmp_path, manifest()).writer("local", header()) as journal:
        journal.add_failure(key(), "crashed")
        journal.add_skipped(key(jobs=2).cell, "one core")
    run = read_run(tmp_path)
    assert (run.failures, run.skipped) == ({key(): "crashed"}, {key(jobs=2).cell: "one core"})
    run = read_run(fill(tmp_path))
    assert (run.failures, run.skipped) == ({}, {})

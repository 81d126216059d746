import contextlib
import csv
import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from perfkit import machine
from perfkit.cli import main
from perfkit.results.reading import load_manifest
from tests.sweep.sweeping import SUBJECTS, finished, write_points

TINY = ["--dataset", "points.npy", "--k", "4", "--jobs", "1", "--repeats", "2", "--counters", "none"]


@pytest.fixture(autouse=True)
def _in_a_folder_with_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_points(tmp_path / "points.npy")


@pytest.mark.slow
def test_the_main_job_leaves_heatmaps_of_real_data(shared):
    data = shared / "data" / "3DR-half" / "3DR-half.csv"
    flags = ["--dataset", data, "--jobs", "1..10", "--k", "8,16", "--repeats", "2"]
    ran = subprocess.run(
        [sys.executable, "-m", "perfkit.concurrency", *flags], capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    (folder,) = Path("results").glob("3DR-half-*")
    assert {"heatmaps.png", "heatmaps.pdf", "report.html", "samples.csv"} <= {
        p.name for p in folder.iterdir()
    }
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        times = [row for row in csv.DictReader(file) if row["metric"] == "seconds"]
    cores = len(machine.placement_order(machine.read_topology(), machine.allowed_cpus(), "compact"))
    assert len(times) == 3 * 2 * 10
    for row in times:
        assert row["source"] == ("measured" if int(row["jobs"]) <= cores else "unavailable")
    assert "standard" in ran.stdout
    assert "ETA" in ran.stderr and "\x1b" not in ran.stderr


def test_a_dry_run_shows_cells_and_cpus_and_writes_nothing(capsys):
    cpu = str(machine.allowed_cpus()[-1])
    assert main(["concurrency", *TINY, "--k", "4..64", "--jobs", "1,2", "--cpus", cpu, "--dry-run"]) == 0
    shown = capsys.readouterr().out
    rows = [line.split() for line in shown.splitlines()]
    assert ["points", "tie", "4..64"] in rows and ["1", cpu, "1"] in rows and ["2", "not", "timed"] in rows
    assert "15 of 30 cells can be timed: 30 repeats, 0 of them on disk" in shown
    assert not Path("results").exists()


def test_the_recorded_command_finds_the_same_folder_and_its_finished_repeats(capsys):
    assert main(["concurrency", *TINY, "--shard", "0/1"]) == 0
    (folder,) = Path("results").iterdir()
    assert f"perfkit report {folder} --model" in capsys.readouterr().err
    assert main([*shlex.split(load_manifest(folder).command)[1:], "--dry-run"]) == 0
    assert "6 repeats, 6 of them on disk" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--jobs", "1..1000000000"], "out of range"),
        (["--plan", "typo.toml"], "repeats"),
        (["--k", "301"], "300 points"),
        (["--shard", "2/2"], "no shard"),
        (["--cpus", "8000"], "CPU 8000"),
        (["--jobs", "8000", "--strict"], "cannot be timed"),
        (["--workload", "nowhere:factory"], "no module"),
        (["--command", "no-such-program {k}"], "no program"),
        (["--model-machine", "nonsense"], "nonsense"),
        (["--out", "points.npy"], "is a file"),
        (["--out", ""], "name a folder"),
        (["--out", "~no-such-user/x"], "give the full path"),
        (["--jobs", "1", "2"], "write a list with commas"),
        (["--repeets", "3"], "--repeets 3; see `perfkit concurrency --help`"),
    ],
)
def test_bad_input_ends_in_one_line_before_any_work(capsys, flags, cause):
    Path("typo.toml").write_text("repeets = 3\n")
    assert main(["concurrency", *TINY, *flags]) == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("perfkit: error:") and cause in last
    assert not Path("results").exists()


def test_a_tilde_that_the_shell_left_alone_still_means_home(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert main(["concurrency", *TINY, "--out=~/mine", "--dry-run"]) == 0
    assert f"Results: {tmp_path / 'mine'}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("idle", "effective", "note"),
    [
        (["--events", "page-faults"], ["--counters", "pmu"], "--events is ignored"),
        (["--command", "seq $k", "--k", "4,8"], ["--k", "4", "--algorithms", "tie"], "seq $k: k is not used"),
    ],
)
def test_a_setting_that_changes_nothing_is_pointed_out(capsys, idle, effective, note):
    assert main(["concurrency", *TINY, *idle, "--dry-run"]) == 0
    assert note in capsys.readouterr().err
    assert main(["concurrency", *TINY, *idle, *effective, "--dry-run"]) == 0
    assert note not in capsys.readouterr().err


def test_only_a_column_that_is_not_given_the_data_set_is_pointed_out(capsys):
    columns = ["--algorithms", "tie", "--command", "true", "--command", "wc {dataset}"]
    assert main(["concurrency", *TINY, *columns, "--dry-run"]) == 0
    assert "note: true: the data set is not used" in capsys.readouterr().err


def test_a_failing_command_shows_its_stderr_and_fails_the_run():
    status, stderr = finished("--command", "ls ./absent-{k}", "--k", 7, "--jobs", 1)
    assert status == 1
    assert "./absent-7" in stderr and "10 repeat(s) failed" in stderr


@pytest.mark.slow
def test_a_crash_that_recurs_is_shown_once():
    status, stderr = finished(*TINY, "--workload", f"{SUBJECTS}:segfaults")
    assert status == 1 and "2 repeat(s) failed" in stderr
    assert stderr.count("failure in") == 1


@pytest.mark.slow
def test_the_installed_script_finds_a_users_module_in_the_working_directory():
    Path("mine.py").write_text("def factory(points, k):\n    return points.sum\n")
    command = [sys.executable, "-P", "-m", "perfkit", "concurrency", *TINY, "--shard", "0/1"]
    ran = subprocess.run([*command, "--workload", "mine:factory"], capture_output=True, text=True)
    assert ran.returncode == 0 and "Measured 2 repeat(s)" in ran.stderr


def test_a_terminal_gets_a_bar_with_literal_names_and_its_cursor_back():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "perfkit.concurrency", *TINY[2:], "--command", "true [bold]"]
    environment = {"TERM": "xterm", "COLUMNS": "120", "LC_ALL": "C.UTF-8"}
    inherited = {name: os.environ[name] for name in ("PATH", "PYTHONPATH")}
    with subprocess.Popen([*command, "--shard", "0/1"], stderr=theirs, env=environment | inherited) as sweep:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # How a terminal says that its other end has closed.
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    text = shown.decode()
    assert sweep.returncode == 0
    assert "━" in text and "0/2 repeats, ETA 0:00:" in text and "true [bold], k=4, jobs=1" in text
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")

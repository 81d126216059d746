"""Submitting where SLURM is absent or broken. PATH holds only the commands that each test writes."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from perfkit.cli import main
from perfkit.results import read_run
from tests.conftest import ROOT
from tests.slurm.shown import shard_rows, shard_states


@pytest.fixture(autouse=True)
def install(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def write(name, body):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return write


@pytest.fixture
def submit(points, capsys):
    def run(*flags, dataset=points):
        plan = ["--dataset", dataset, "--jobs", "1", "--k", "4..32", "--repeats", "1", "--counters", "none"]
        status = main(["slurm", "submit", *plan, "--out", "out", *flags])
        return status, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_a_dry_run_needs_no_slurm_writes_nothing_and_prints_a_script_that_measures_its_shard(submit):
    status, scripts, _ = submit("--dry-run", "--tasks", "12")
    assert status == 0
    assert "#SBATCH --exclusive\n" in scripts and "#SBATCH --array=0-11\n" in scripts
    assert not Path("out").exists()
    task = os.environ | {"SLURM_ARRAY_TASK_ID": "7"}
    subprocess.run(["/bin/bash", "-c", scripts], env=task, check=True, cwd="/")
    assert [path.name.split(".")[0] for path in Path("out").rglob("*.jsonl")] == ["shard-7-of-12"]


def test_the_array_is_no_larger_than_saves_time(submit):
    assert "--array=0-1\n" in submit("--dry-run", "--algorithms", "standard", "--k", "32..256")[1]
    assert "--array=0-11\n" in submit("--dry-run", "--tasks", "5000")[1]


@pytest.mark.parametrize("limits", ["MaxArraySize = 5", "MaxArraySize = 1001 max_array_tasks=5"])
def test_arrays_keep_to_the_sites_limits(submit, install, limits):
    install("scontrol", f"echo {limits}")
    scripts = submit("--dry-run", "--tasks", "12")[1]
    listed = [line for line in scripts.splitlines() if line.startswith("shards=")]
    assert listed == ["shards=(0 1 2 3 4)", "shards=(5 6 7 8 9)", "shards=(10 11)"]


def test_a_request_for_memory_replaces_the_one_for_all_of_it(submit):
    assert "--mem=0" in submit("--dry-run")[1]
    assert "--mem=0" not in submit("--dry-run", "--sbatch=--mem-per-cpu=2G")[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "sbatch was not found"),
        (["--tasks", "0"], "give 1 or more"),
        (["--throttle", "-1"], "give 1 or more"),
        (["--partition", "a\nb"], "no sbatch option"),
        (["--sbatch", "qos"], "no sbatch option"),
        (["--sbatch=--array=1-5"], "leave it out"),
        (["--out", "back\\slash"], "without backslashes"),
        (["--k", "501"], "500"),
        (["--command", "no-such-program"], "no program"),
    ],
)
def test_bad_requests_are_refused_in_one_line(submit, flags, cause):
    status, _, said = submit(*flags)
    assert status == 2
    assert cause in said and len(said.splitlines()) == 1


def test_a_stand_in_is_refused_before_anything_is_written(submit):
    status, _, said = submit(dataset="3DR")
    assert status == 2 and "perfkit datasets get 3DR" in said
    assert not Path("out").exists()


def test_after_sbatch_fails_half_way_submitting_again_queues_the_rest(submit, install):
    install("scontrol", "echo MaxArraySize = 2")
    install("sbatch", "[ -e once ] && { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }; : >once; echo 7")
    status, _, said = submit("--tasks", "3")
    assert status == 2 and "job 7: shard 0-1 of 3" in said and "QOSMaxSubmitJobPerUserLimit" in said

    install("squeue", "echo '7_0|RUNNING|n1|None'; echo '7_1|PENDING||Resources'")
    install("sbatch", 'echo "$*" >>calls; echo Welcome to 1 cluster; echo "8;cluster"')
    status, _, said = submit()
    assert status == 0 and "job 8: shard 2 of 3" in said
    assert Path("calls").read_text().endswith("--dependency=afterany:7:8\n")


@pytest.mark.slow
def test_a_finished_sweep_is_queued_for_drawing_until_its_report_is_newer_than_its_samples(submit):
    script = submit("--dry-run", "--tasks", "1")[1]
    subprocess.run(["/bin/bash", "-c", script], env=os.environ | {"SLURM_ARRAY_TASK_ID": "0"}, check=True)
    report = Path("out/report.html")
    report.touch()
    assert submit("--dry-run")[1] == ""
    os.utime(report, (0, 0))
    script = submit("--dry-run")[1]
    assert "-m perfkit report" in script and "--array" not in script


@pytest.mark.slow
def test_more_values_queue_only_their_own_shards_and_more_repeats_queue_all(submit, install, capsys):
    def grow(*flags):
        """Submit, run the tasks of the arrays that were queued, and return their shards."""
        earlier = set(Path().glob("out/slurm/*.json"))
        assert submit("--algorithms", "standard", "--tasks", "9", *flags)[0] == 0
        queued = []
        for record in set(Path().glob("out/slurm/[0-9]*.json")) - earlier:
            for task, shard in enumerate(json.loads(record.read_text())["shards"]):
                environment = os.environ | {"SLURM_ARRAY_TASK_ID": str(task)}
                subprocess.run(["/bin/bash", record.with_suffix(".sbatch")], env=environment, check=True)
                queued.append(shard)
        assert main(["slurm", "status", "out"]) == 0
        return sorted(queued), [row.split()[:2] for row in shard_rows(capsys.readouterr().out)]

    install("squeue", ":")
    install("sbatch", "[ -e last ] && read id <last; echo $((id + 1)) >last; echo $((id + 1))")
    assert grow("--k", "4") == ([0], [["done", "1/1"]])
    assert grow("--k", "2,4") == ([1], [["done", "1/1"]] * 2)
    assert grow("--k", "2,4", "--repeats", "2") == ([0, 1], [["done", "2/2"]] * 2)
    assert sum(len(writer.repeats) for writer in read_run("out").writers) == 4


def test_an_sbatch_that_names_no_job_is_not_believed(submit, install):
    install("sbatch", "echo down for maintenance")
    assert "no job id" in submit()[2]


def test_a_scheduler_that_does_not_answer_is_not_taken_for_an_empty_queue(submit, install, capsys):
    install("sbatch", "[ -e once ] && echo 8 || echo 7; : >once")
    install("squeue", "echo Unable to contact slurm controller >&2; exit 1")
    assert submit("--tasks", "2")[0] == 0
    status, _, said = submit()
    assert status == 2 and "Unable to contact" in said
    assert main(["slurm", "status", "out"]) == 0
    assert shard_states(capsys.readouterr().out) == ["unknown"] * 2


@pytest.mark.parametrize("record", ["", "[]", '{"id": "7"}', '{"id": 7, "total": 1, "shards": 3, "time": 0}'])
def test_a_damaged_record_of_a_job_is_named(submit, record):
    Path("out/slurm").mkdir(parents=True)
    Path("out/slurm/7.json").write_text(record)
    assert "out/slurm/7.json is damaged" in submit()[2]


def test_the_status_of_what_is_no_results_folder_is_an_error(tmp_path, capsys):
    assert main(["slurm", "status", str(tmp_path)]) == 2
    assert "has no manifest.json" in capsys.readouterr().err


def submitted_in_format_1(folder, total):
    """Add what 0.1.0 kept of an array, job 7, and of the job that merges it. Neither names its plan."""
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["plan"]["strict"] = True
    manifest |= {"machine": {}, "compiler": None, "instruction_set": None, "counters": {}, "notes": []}
    (folder / "slurm").mkdir()
    (folder / "slurm/manifest.json").write_text(json.dumps(manifest))
    for job, shards in ((7, list(range(total))), (8, [])):
        record = {"id": str(job), "total": total, "shards": shards, "time": job}
        (folder / f"slurm/{job}.json").write_text(json.dumps(record))


def test_jobs_recorded_in_format_1_give_the_status_of_their_shards(tmp_path, install, capsys):
    def rows():
        assert main(["slurm", "status", str(folder)]) == 0
        shown = capsys.readouterr()
        assert "Merge: job 8, pending" in shown.err
        return [row.split()[:3] for row in shard_rows(shown.out)]

    folder = shutil.copytree(ROOT / "tests/results/format-1", tmp_path / "out")
    submitted_in_format_1(folder, total=2)
    install("squeue", "echo '7_0|TIMEOUT|n1|None'; echo '7_1|RUNNING|n2|None'; echo '8|PENDING||Dependency'")
    assert rows() == [["failed", "4/6", "7_0"], ["running", "4/6", "7_1"]]
    next(folder.glob("journals/shard-1-*")).unlink()
    assert rows() == [["failed", "4/6", "7_0"], ["running", "0/6", "7_1"]]

    shutil.rmtree(folder / "journals")
    (folder / "manifest.json").unlink()
    install("squeue", "echo '7_0|PENDING||None'; echo '7_1|PENDING||None'; echo '8|PENDING||Dependency'")
    assert rows() == [["queued", "0/6", "7_0"], ["queued", "0/6", "7_1"]]


def test_a_plan_submitted_in_format_1_is_queued_again_only_once_its_task_has_ended(
    tmp_path, install, monkeypatch, capsys
):
    def said(*command):
        assert main(["slurm", *command]) == 0
        return "".join(capsys.readouterr())

    monkeypatch.chdir(shutil.copytree(ROOT / "tests/results/format-1-unfinished", tmp_path / "work"))
    (folder,) = (
        one.parent for one in Path().glob("results/*/manifest.json") if "--repeats 4" in one.read_text()
    )
    submitted_in_format_1(folder, total=1)
    again = ["submit", "--command", "./prog.sh", "--jobs", "1", "--repeats", "4", "--counters", "none"]
    install("squeue", "echo '7_0|RUNNING|n1|None'; echo '8|PENDING||Dependency'")
    assert "No task to submit: 2 of 4 repeats on disk; shards: 1 running" in said(*again)

    install("squeue", "echo '7_0|TIMEOUT|n1|None'; [ -e once ] && echo '9_0|PENDING||None'; :")
    install("sbatch", "[ -e once ] && echo 10 || echo 9; : >once")
    assert "job 9: shard 0 of 1" in said(*again)
    assert shard_rows(said("status", str(folder)))[0].startswith("queued 2/4 9_0")


def test_a_task_asks_for_every_cpu_of_its_jobs(submit):
    flags = ("--dry-run", "--jobs", "1,3", "--cpus-per-job", "4")
    scripts = submit(*flags)[1]
    assert "#SBATCH --mincpus=12\n" in scripts and "--cpus-per-job 4" in scripts
    assert "#SBATCH --mincpus=4\n" in submit(*flags, "--oversubscribe")[1]


def test_by_default_the_columns_that_are_compared_share_a_task(submit):
    assert "--array=0-0\n" in submit("--dry-run", "--k", "32")[1]
    assert "--array=0-2\n" in submit("--dry-run", "--k", "32", "--tasks", "3")[1]


@pytest.mark.slow
def test_a_finished_shard_is_queued_again_until_it_has_seen_a_precision_through(submit):
    def queued(*flags):
        scripts = submit("--dry-run", "--algorithms", "tie", "--k", "4", *flags)[1]
        if "--array" in scripts:
            task = os.environ | {"SLURM_ARRAY_TASK_ID": "0"}
            subprocess.run(["/bin/bash", "-c", scripts], env=task, check=True, cwd="/")
        return "--array" in scripts

    precise = ["--precision", "100", "--max-time", "60"]
    assert [queued(), queued(), queued(*precise), queued(*precise)] == [True, False, True, False]
    assert len(read_run("out").repeats) >= 30

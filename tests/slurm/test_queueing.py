"""What a real scheduler makes of a submission. The partition `closed` takes jobs and never starts them."""

import json
import re
from pathlib import Path

import pytest

from tests.rigs.slurm import MAX_ARRAY_SIZE
from tests.slurm.shown import shard_rows, shard_states

pytestmark = pytest.mark.slow


@pytest.fixture
def submit(points):
    plan = ["--dataset", points, "--jobs", "1,2", "--k", "2..128", "--counters", "none"]
    return ["slurm", "submit", *plan, "--out", "out", "--partition", "closed"]


def test_options_reach_the_scheduler_whatever_the_environment_says(cluster, submit):
    options = ["--account", "lab", "--time", "90", "--constraint", "old|new", "--sbatch=--comment=it's #1"]
    cluster.perfkit(*submit, *options, "--tasks", "3", "--throttle", "2", env={"SBATCH_PARTITION": "narrow"})
    assert cluster.queue("%P %a %l %f %k %h") == ["closed lab 1:30:00 old|new it's #1 NO"] * 4
    assert "ArrayTaskThrottle=2" in cluster.run("scontrol", "show", "job").stdout


def test_a_saved_script_means_the_same_to_sbatch(cluster, submit):
    folder = Path("""a "b" it's #1""").absolute()
    cluster.perfkit(*submit, "--tasks", "1", "--out", folder)
    cluster.cancel_all()
    job = cluster.run("sbatch", "--parsable", min(folder.glob("slurm/*.sbatch"))).stdout.strip()
    shown = cluster.run("scontrol", "show", "job", job).stdout
    assert f"StdOut={folder}/slurm/" in shown and "Partition=closed" in shown and "OverSubscribe=NO" in shown


def test_more_shards_than_max_array_size_become_several_arrays_under_one_throttle(cluster, submit):
    said = cluster.perfkit(*submit, "--tasks", "20", "--throttle", "3").stderr
    *arrays, merge = re.findall(r"Queued job (\d+)", said)
    assert MAX_ARRAY_SIZE == 8
    assert re.findall(r"shard (\S+) of 20", said) == ["0-7", "8-15", "16-19"]
    waits = {line.split()[0]: re.findall(r"afterany:(\d+)", line) for line in cluster.queue("%F %E")}
    assert waits == {arrays[0]: [], arrays[1]: arrays[:1], arrays[2]: arrays[:2], merge: arrays}
    assert shard_states(cluster.perfkit("slurm", "status", "out").stdout) == ["queued"] * 20


def test_only_the_cancelled_task_of_a_waiting_array_is_submitted_again(cluster, submit):
    array = re.search(r"job (\d+)", cluster.perfkit(*submit, "--tasks", "3").stderr)[1]
    cluster.run("scancel", f"{array}_1")
    shown = cluster.perfkit("slurm", "status", "out", env={"SQUEUE_PARTITION": "main"}).stdout
    assert shard_states(shown) == ["queued", "missing", "queued"]
    assert re.findall(r"shard (\S+) of 3", cluster.perfkit(*submit).stderr) == ["1"]
    assert "first submitted as 3 tasks" in cluster.perfkit(*submit, "--tasks", "5", check=False).stderr
    assert "different plan" in cluster.perfkit(*submit, "--seed", "1", check=False).stderr


@pytest.mark.parametrize("change", [["--seed", "1"], ["--repeats", "11"]], ids=["rival", "grown"])
def test_another_plan_is_refused_until_the_jobs_of_the_first_have_ended(cluster, submit, change):
    jobs = re.findall(r"Queued job (\d+)", cluster.perfkit(*submit, "--tasks", "2").stderr)
    queued, records = cluster.queue(), {path: path.read_bytes() for path in Path("out/slurm").iterdir()}
    refusal = cluster.perfkit(*submit, *change, check=False)
    assert refusal.returncode == 2 and "a different plan is still queued" in refusal.stderr
    assert cluster.queue() == queued
    assert {path: path.read_bytes() for path in Path("out/slurm").iterdir()} == records

    advice = re.search(r"`scancel (.*)`", refusal.stderr)[1].split()
    assert sorted(advice) == sorted(jobs)
    cluster.run("scancel", *advice)
    cluster.drain()
    cluster.perfkit(*submit, *change, "--tasks", "3")
    assert shard_states(cluster.perfkit("slurm", "status", "out").stdout) == ["queued"] * 3


def test_jobs_that_the_scheduler_has_forgotten_are_judged_by_their_logs(cluster, submit):
    cluster.perfkit(*submit, "--tasks", "2")
    for record in Path("out/slurm").glob("[0-9]*.json"):
        if (job := json.loads(record.read_text()))["shards"]:
            array = job
        record.unlink()
    Path("out/slurm/9999.json").write_text(json.dumps(array | {"id": "9999"}))
    Path("out/slurm/9999_0.log").write_text(
        "slurmstepd: error: *** JOB 9999 CANCELLED DUE TO TIME LIMIT ***\nbye"
    )
    first, second = shard_rows(cluster.perfkit("slurm", "status", "out").stdout)
    assert first.startswith("failed") and first.endswith("JOB 9999 CANCELLED DUE TO TIME LIMIT")
    assert second.startswith("missing")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--jobs", "1,4000"], "4000 jobs need a core each"),
        (["--partition", "crowded"], "shares its nodes"),
        (["--partition", "nowhere"], "Invalid partition name"),
        (["--time", "soon"], "Invalid --time"),
    ],
)
def test_what_cannot_run_is_refused_in_one_line_and_nothing_is_queued(cluster, submit, flags, cause):
    refusal = cluster.perfkit(*submit, *flags, check=False)
    assert refusal.returncode == 2
    assert cause in refusal.stderr and len(refusal.stderr.splitlines()) == 1
    assert not cluster.queue()

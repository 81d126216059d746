"""A user's C kernel on a real scheduler."""

from pathlib import Path

import pytest

from perfkit.results import read_run
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def test_tasks_compile_a_kernel_with_the_flags_of_its_submission(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CFLAGS", "-O1")
    kernel = f"{ROOT}/perfkit/examples/chase.c:chase"
    flags = "--param kib=1,2 --jobs 1 --repeats 1 --counters none --tasks 2 --out out"
    cluster.perfkit("slurm", "submit", "--workload", kernel, *flags.split())
    cluster.run("scancel", "--name=perfkit-report")
    cluster.drain()
    run = read_run(Path("out"))
    assert len(run.repeats) == 2
    assert [writer.manifest.workloads[0].build["CFLAGS"] for writer in run.writers] == ["-O1"] * 2

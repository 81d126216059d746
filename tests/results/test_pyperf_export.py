import subprocess
import sys

import pyperf
import pytest

from perfkit import PerfkitError
from perfkit.results import export_pyperf
from tests.results.folders import fill, manifest, samples


def run_pyperf(*arguments):
    command = [sys.executable, "-m", "pyperf", *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_the_real_pyperf_reads_and_compares_two_exports(tmp_path):
    before, after = tmp_path / "before.json", tmp_path / "after.json.gz"
    for path, scale in (before, 0.001), (after, 0.002):
        folder = fill(
            tmp_path / f"at-{scale}", None, lambda one, by=scale: samples(one, by * (99 + one.repeat))
        )
        assert export_pyperf(folder, path) == []
    stats = run_pyperf("stats", before)
    assert "points tie k=32 jobs=2" in stats and "100 ms +- 1 ms" in stats
    assert run_pyperf("compare_to", before, after).count("2.00x slower") == 3  # Two cells and their mean.


def test_a_repeat_is_one_value_and_the_counters_travel_as_metadata(tmp_path):
    def uneven(one):
        return [
            sample | {"seconds": 1.0 + sample["job"]} for sample in samples(one, cycles=10, instructions=25)
        ]

    export_pyperf(fill(tmp_path, manifest(workloads=["two\nlines"]), uneven), tmp_path / "out.json")
    benchmark = pyperf.BenchmarkSuite.load(str(tmp_path / "out.json")).get_benchmarks()[1]
    assert (benchmark.get_name(), benchmark.get_values()) == ("points two lines k=32 jobs=2", (1.5,) * 3)
    assert benchmark.get_metadata()["perfkit_ipc"] == 2.5
    assert benchmark.get_metadata()["cpu_model_name"] == "Test CPU"


def test_an_earlier_export_is_replaced_and_no_other_file(tmp_path):
    fill(tmp_path, manifest(repeats=1))
    for _ in range(2):
        assert "one repeat" in export_pyperf(tmp_path, tmp_path / "out.json")[0]
    with pytest.raises(PerfkitError, match="not an export"):
        export_pyperf(tmp_path, tmp_path / "manifest.json")


def test_a_folder_without_samples_is_refused(tmp_path):
    with pytest.raises(PerfkitError, match="no samples yet"):
        export_pyperf(fill(tmp_path, samples_of=lambda one: None), tmp_path / "out.json")

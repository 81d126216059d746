"""format-1/ is a real two-shard sweep by perfkit 0.1.0, with its host name and data path replaced.

Never regenerate it: it stands for the folders that users already have.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import perfkit
from perfkit.cli import main
from perfkit.concurrency.plan import Plan
from perfkit.results import Store, load_summary, new_manifest, read_manifest, read_run

FOLDER = Path(__file__).parent / "format-1"


def test_its_samples_are_read_as_they_were_written():
    written = pd.read_csv(FOLDER / "samples.csv")
    assert len(written) == 12
    pd.testing.assert_frame_equal(perfkit.load_results(FOLDER)[written.columns], written, check_dtype=False)
    run = read_run(FOLDER)
    assert run.notes == run.manifest["notes"]


def test_its_summary_has_the_same_values_from_the_same_sources():
    index = ["dataset", "algorithm", "k", "jobs", "metric"]
    written = pd.read_csv(FOLDER / "summary.csv", index_col=index)[["value", "source"]]
    assert set(written["source"]) == {"measured", "modelled", "estimated", "unavailable"}
    read = load_summary(FOLDER).set_index(index).loc[written.index, ["value", "source"]]
    pd.testing.assert_frame_equal(read, written)


def test_todays_plan_with_the_same_settings_resumes_it(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "copy")
    plan = Plan(datasets=("points.npy",), jobs=(1, 2, 3), k=(8,), algorithms=("standard", "tie"), repeats=2)
    today = new_manifest(plan.to_json(), read_manifest(folder)["datasets"], workloads=plan.algorithms)
    assert len(Store.open(folder, today).done()) == 8


@pytest.mark.slow
def test_it_can_be_drawn(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "copy")
    assert main(["report", str(folder)]) == 0
    assert (folder / "heatmaps.png").read_bytes().startswith(b"\x89PNG")

import csv
import shutil

import numpy as np
import pytest

from perfkit.cli import main

TINY = ["--k", "1..4", "--repeats", "2"]


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.slow
def test_the_study_runs_on_real_data_and_is_redrawn_without_it(shared, tmp_path, monkeypatch):
    monkeypatch.setenv("PERFKIT_DATA", str(tmp_path / "home"))
    np.save(tmp_path / "wide.npy", np.random.default_rng(0).normal(size=(200, 20)))
    out = tmp_path / "out"
    assert main(["datasets", "get", "MGT", "--from", str(shared / "data/MGT")]) == 0
    assert main(["speedup", "--datasets", "mgt", str(tmp_path / "wide.npy"), *TINY, "--out", str(out)]) == 0

    magic, wide = table(out / "table-1-data-sets.csv")
    assert list(magic.values()) == ["MGT", "low", "19020", "10", "50.00", "19020", "10", "50.00"]
    assert (wide["dimension"], wide["paper_n"]) == ("high", "")
    variances = list(table(out / "table-2-norm-variance.csv")[0].values())
    assert variances[1:6] == variances[7:] == ["50.00", "28.26", "33.22", "18.40", "33.13"]
    first = [row for row in table(out / "ratios.csv") if (row["k"], row["measure"]) == ("1", "distances_pct")]
    assert {(row["algorithm"], float(row["value"])) for row in first} == {("tie", 100), ("norm", 200)}

    figures = {
        name: (out / f"{name}.png").read_bytes() for name in ("examined", "distances", "speedups", "pca")
    }
    shutil.rmtree(tmp_path / "home")
    for path in (tmp_path / "wide.npy", *out.glob("*.png")):
        path.unlink()
    assert main(["report", str(out)]) == 0
    assert figures == {name: (out / f"{name}.png").read_bytes() for name in figures}


@pytest.mark.slow
def test_points_that_changed_after_a_shard_was_measured_are_not_portrayed(tmp_path, capsys):
    path, out = tmp_path / "p.npy", tmp_path / "out"
    np.save(path, np.arange(20.0).reshape(10, 2))
    flags = ["--algorithms", "standard", "--shard", "0/1", "--out", str(out)]
    assert main(["speedup", "--datasets", str(path), *TINY, *flags]) == 0
    np.save(path, np.ones((10, 2)))
    assert main(["report", str(out)]) == 0
    assert "has changed since it was measured" in capsys.readouterr().err
    assert table(out / "table-1-data-sets.csv")[0]["norm_variance_pct"] == ""
    assert not (out / "pca.png").exists()

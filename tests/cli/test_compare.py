import pandas as pd
import pytest

from perfkit.cli import main
from tests.results.folders import fill, header, samples


@pytest.fixture
def folders(tmp_path):
    def slower(one):
        return samples(one, seconds=one.jobs + one.repeat / 100)

    return str(fill(tmp_path / "old")), str(fill(tmp_path / "new", None, slower, header("[bold]Other CPU")))


def test_compare_prints_the_changes_warns_and_draws(folders, tmp_path, capsys):
    assert main(["compare", *folders]) == 0
    printed = capsys.readouterr()
    one_job, two_jobs = (line for line in printed.out.splitlines() if " seconds " in line)
    assert "+1.0 %" in one_job and "yes" not in one_job
    assert "+101.0 %" in two_jobs and "yes" in two_jobs
    assert "machines differ" in printed.err and "[bold]Other CPU" in printed.err
    assert (tmp_path / "new/compared-with-old.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(tmp_path / "new/compared-with-old.csv").query("significant")
    assert table[["jobs", "metric"]].to_numpy().tolist() == [[2, "seconds"], [2, "slowdown"]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "mine.png"], "mine.csv exists and is not a comparison"),
        (["--out", "figure.txt"], "ends in .png"),
        (["--out", "nowhere/figure.png"], "cannot write"),
        (["--min-effect", "-1"], "out of range"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_lost(folders, tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("mine")
    assert main(["compare", *folders, *flags]) == 2
    assert message in capsys.readouterr().err
    assert (tmp_path / "mine.csv").read_text() == "mine"

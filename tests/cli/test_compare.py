import pandas as pd
import pytest

from perfkit.cli import main
from tests.report.folders import MACHINE, make_commands, make_folder


@pytest.fixture
def folders(tmp_path):
    plan = {"algorithms": ("tie",), "ks": (32,), "counted": False}
    other = MACHINE | {"cpu_model": "[bold]Other CPU"}
    old = make_folder(tmp_path / "old", extra=lambda key: {"seconds": 1.0}, **plan)
    new = make_folder(
        tmp_path / "new", extra=lambda key: {"seconds": key.jobs + key.repeat / 100}, machine=other, **plan
    )
    return str(old), str(new)


def test_compare_prints_the_changes_warns_and_draws(folders, tmp_path, capsys):
    assert main(["compare", *folders]) == 0
    printed = capsys.readouterr()
    one_job, two_jobs = (line for line in printed.out.splitlines() if "1.00 s" in line)
    assert one_job.split()[:7] == ["tie", "1", "1.00", "s", "1.01", "s", "+1.0"]
    assert two_jobs.split()[:6] == ["2", "1.00", "s", "2.01", "s", "+101*"] and "* significant" in printed.out
    assert "machines differ" in printed.err and "[bold]Other CPU" in printed.err
    assert (tmp_path / "new/compared-with-old.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(tmp_path / "new/compared-with-old.csv").query("significant")
    assert table[["jobs", "metric"]].to_numpy().tolist() == [[2, "seconds"], [2, "slowdown"]]


@pytest.mark.parametrize(
    ("params", "columns"),
    [({}, ["workload", "jobs"]), ({"n": (0, -1), "order": ("a", "b")}, ["workload", "n", "order", "jobs"])],
)
def test_the_table_has_a_column_for_each_parameter_and_no_other(tmp_path, capsys, params, columns):
    a, b = (make_commands(tmp_path / name, params=params, counted=False, jobs=(1,)) for name in "ab")
    assert main(["compare", str(a), str(b)]) == 0
    assert capsys.readouterr().out.splitlines()[4].partition(" A ")[0].split() == columns


def test_the_table_fits_80_columns_and_has_a_key_to_its_flags(tmp_path, capsys):
    plan = {"params": {"size": (65536, 131072), "order": ("rows", "random")}, "counted": False, "noise": 0.3}
    a, b = (make_commands(tmp_path / name, ("mine:walk",), **plan) for name in "ab")
    assert main(["compare", str(a), str(b)]) == 0
    _, table, *_, ending = capsys.readouterr().out.split("\n\n")
    assert max(map(len, table.splitlines())) <= 80 and table.count("mine:walk") == 1
    assert "u unstable" in ending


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

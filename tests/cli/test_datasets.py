import pytest

from perfkit.cli import main
from perfkit.datasets.catalogue import catalogue, find_entry
from tests.datasets.originals import write_originals


@pytest.fixture
def perfkit(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PERFKIT_DATA", str(tmp_path / "home"))

    def run(*words):
        status = main(["datasets", *map(str, words)])
        return status, *capsys.readouterr()

    return run


def test_get_takes_files_obtained_by_hand_and_list_and_describe_show_them(perfkit, tmp_path):
    assert "Not here yet: run `perfkit datasets get YAH --from PATH`" in perfkit("describe", "yah")[1]
    write_originals(find_entry("YAH"), tmp_path / "R6")
    status, out, err = perfkit("get", "yah", "--from", tmp_path)
    assert (status, out) == (0, f"YAH-partial: 50 x 5 in {tmp_path / 'home/YAH.npy'}\n")
    assert "where the paper has 45,811,883 x 5" in err

    lines = {line.split()[0]: line for line in perfkit("list")[1].splitlines()}
    assert {entry.name for entry in catalogue()} < set(lines)
    assert "50 points" in lines["YAH"]
    assert "YAH-partial: 50 x 5, checksum" in perfkit("describe", "YAH")[1]


def test_describe_shows_how_a_file_is_read(perfkit, tmp_path):
    (tmp_path / "[b]p.csv").write_text("x;town\n1,5;A\n4,5;B\n")
    status, out, err = perfkit("describe", tmp_path / "[b]p.csv")
    assert (status, out.splitlines()[-1].split()) == (0, ["1", "1.5", "1.5", "3", "4.5"])
    assert "[b]p: dropped 1 text column" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["get", "MGT", "MINST"], "did you mean MNIST?"),
        (["get", "MGT"], "PERFKIT_OFFLINE is set"),
        (["get", "MGT", "--from", "nowhere"], "does not exist"),
        (["describe", "x.csv", "--decimal", "dot"], "give point or comma"),
    ],
)
def test_a_mistake_is_one_line(perfkit, words, message):
    status, _, err = perfkit(*words)
    assert (status, len(err.splitlines())) == (2, 1)
    assert message in err

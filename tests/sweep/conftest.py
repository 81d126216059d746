import pytest

from tests.sweep.sweeping import write_points


@pytest.fixture
def points_file(tmp_path, monkeypatch):
    """A small data set, in a fresh working directory where the subjects also leave their traces."""
    monkeypatch.chdir(tmp_path)
    return write_points(tmp_path / "points.npy")

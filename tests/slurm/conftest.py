import numpy as np
import pytest

from tests.rigs import slurm


@pytest.fixture(scope="session")
def _daemons(tmp_path_factory):
    if reason := slurm.lacking():
        pytest.skip(reason)
    with slurm.running_cluster(tmp_path_factory.mktemp("slurm")) as cluster:
        yield cluster


@pytest.fixture
def cluster(_daemons):
    yield _daemons
    _daemons.cancel_all()


@pytest.fixture
def points(tmp_path, monkeypatch):
    """A small data file, by its name in the working directory."""
    monkeypatch.chdir(tmp_path)
    np.save("points.npy", np.random.default_rng(0).random((500, 3)))
    return "points.npy"

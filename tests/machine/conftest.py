import functools
from types import SimpleNamespace

import pytest

from perfkit.machine import read_topology
from tests.machine import snapshots


@pytest.fixture(scope="session")
def snapshot(shared, tmp_path_factory):
    @functools.cache
    def load(name):
        answer = shared / "topologies" / snapshots.MACHINES[name]
        root = snapshots.unpack(answer, tmp_path_factory.mktemp(name))
        return SimpleNamespace(
            root=root, topology=read_topology(root), expected=snapshots.expected_parts(answer)
        )

    return load


@pytest.fixture
def tree(tmp_path):
    """Writes {path: text} under a new root, and returns the root."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return tmp_path

    return write

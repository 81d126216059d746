import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _in_a_folder_with_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PERFKIT_ISA", raising=False)
    np.save("points.npy", np.random.default_rng(0).normal(size=(300, 3)))

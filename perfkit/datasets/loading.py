"""From what the user typed to points."""

import os
from pathlib import Path

import numpy as np

from perfkit.datasets.dataset import Dataset, Points, Say
from perfkit.datasets.options import ReadOptions
from perfkit.datasets.synthetic import SYNTHETIC_NAME, synthetic_roads
from perfkit.errors import PerfkitError


def load_dataset(
    name_or_path: str | os.PathLike[str],
    *,
    options: ReadOptions | None = None,
    allow_stand_in: bool = False,
    say: Say | None = None,
) -> Dataset:
    """`say` hears of progress; the caller shows the result's notes."""
    if str(name_or_path).lower() == SYNTHETIC_NAME.lower():
        return Dataset(SYNTHETIC_NAME, synthetic_roads())
    path = Path(name_or_path)
    if not path.is_file():
        raise PerfkitError(f"{path} is no file; check the path")
    points = np.load(path) if path.suffix == ".npy" else np.loadtxt(path, delimiter=",", ndmin=2)
    return Dataset(path.stem, np.ascontiguousarray(points, dtype=np.float64))


def load_points(name_or_path: str | os.PathLike[str]) -> Points:
    return load_dataset(name_or_path).points

"""The seven real data sets under $PERFKIT_TEST_DATA/data, for the benchmarks and the tests."""

import os
from pathlib import Path

from perfkit.datasets import Dataset, load_dataset
from perfkit.datasets.catalogue import find_entry
from perfkit.datasets.dataset import Points
from perfkit.datasets.obtain import read_originals
from perfkit.errors import PerfkitError

NAMES = ("3DR-half", "S-NS", "RNA", "MGT", "CRP", "GSAD", "MNIST")


def real_path(name: str) -> Path:
    """The folder of a set's original files; for 3DR-half, which is no set of the paper's, its one file."""
    root = os.environ.get("PERFKIT_TEST_DATA")
    if not root:
        raise PerfkitError(f"PERFKIT_TEST_DATA is not set; name the folder that holds data/{name}")
    folder = Path(root, "data", name)
    return folder if find_entry(name) else folder / f"{name}.csv"


def real_dataset(name: str) -> Dataset:
    """Its .name is the one to report: an incomplete RNA is RNA-partial. Nothing is cached."""
    entry = find_entry(name)
    return read_originals(entry, real_path(name), lambda _: None) if entry else load_dataset(real_path(name))


def real_points(name: str) -> Points:
    return real_dataset(name).points

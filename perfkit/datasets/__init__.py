"""Points from the paper's data sets, from users' own files, or generated."""

from perfkit.datasets.dataset import Dataset
from perfkit.datasets.loading import load_dataset, load_points
from perfkit.datasets.options import ReadOptions

__all__ = ["Dataset", "ReadOptions", "load_dataset", "load_points"]

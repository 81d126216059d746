"""What names a cell of the heatmap, and one repeat of it."""

from typing import NamedTuple

# The `dataset` of a sweep that runs commands alone.
NO_DATASET = "none"


class Cell(NamedTuple):
    dataset: str
    algorithm: str
    k: int
    jobs: int


class RepeatKey(NamedTuple):
    dataset: str
    algorithm: str
    k: int
    jobs: int
    repeat: int

    @property
    def cell(self) -> Cell:
        return Cell(self.dataset, self.algorithm, self.k, self.jobs)

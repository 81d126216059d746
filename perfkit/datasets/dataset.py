"""Loaded points, and what must be said about them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
Say = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Dataset:
    """Finite, C-contiguous points. `notes` tell what was dropped, or how they differ from the paper's."""

    name: str
    points: Points
    notes: tuple[str, ...] = ()
    stand_in: bool = False

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the shape and the values, which is the same whatever file they came from."""
        digest = hashlib.sha256(repr(self.points.shape).encode())
        digest.update(self.points.data)
        return digest.hexdigest()


def shape_text(shape: Sequence[int]) -> str:
    """Write a shape for a message, as in "434,874 x 3"."""
    return " x ".join(f"{length:,}" for length in shape)

"""Brings coordinates of any real type and size into the range that the kernels work in."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Rescaling brings the largest coordinate near 2^450, so that even 2^90 squared differences sum under 2^1000.
_RESCALED_EXPONENT = 450


def is_wide(dtype: np.dtype[Any]) -> bool:
    """Whether a plain conversion to float64 could lose digits."""
    return dtype.itemsize > 4 and dtype != np.float64


def rescaled(
    values: NDArray[Any], column_ranges: Callable[[], tuple[NDArray[Any], NDArray[Any]]]
) -> NDArray[np.float64]:
    """The same geometry in float64, as far as can be from both overflow and underflow.

    `column_ranges` gives the least and the greatest value of each value's column.
    """
    wide = np.empty(values.shape, np.promote_types(values.dtype, np.float64))
    with np.errstate(all="ignore"):  # NaN and infinity pass through, for the kernel to refuse.
        if values.dtype.itemsize > 8 or values.dtype.kind in "iu":
            # Float64 would merge close neighbours far from zero. Columns move towards zero and never past
            # it, so that no value grows and loses digits that it had.
            np.subtract(values, np.clip(values.dtype.type(0), *column_ranges()), out=wide)
        else:
            wide[:] = values
        largest = max(wide.max(initial=0), -wide.min(initial=0))
        np.ldexp(wide, _RESCALED_EXPONENT - np.frexp(largest)[1], out=wide)
        return wide.astype(np.float64, copy=False)

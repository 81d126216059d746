"""What all readers share: choosing columns, staying within memory, and dropping incomplete rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perfkit._wording import counted
from perfkit.datasets.dataset import Points, shape_text
from perfkit.datasets.options import parse_span
from perfkit.errors import PerfkitError
from perfkit.machine import available_memory

_ITEM_BYTES = 8


class Loaded(NamedTuple):
    """What a reader returns: the points, and notes for the user on what it left out."""

    points: Points
    notes: list[str]
    dropped_rows: int = 0


def chosen_columns(wanted: str | None, width: int, names: Sequence[str] = ()) -> list[int]:
    """The indices that --columns asks for, in its order."""
    if wanted is None:
        return list(range(width))
    items = [wanted] if wanted in names else [item.strip() for item in wanted.split(",")]
    chosen = [index for item in items for index in _columns_called(item, width, names)]
    if len(set(chosen)) < len(chosen):
        raise PerfkitError(f"--columns {wanted} takes a column twice; name each once")
    return chosen


def _columns_called(item: str, width: int, names: Sequence[str]) -> list[int]:
    span = parse_span(item, width)
    if span and span[0] >= 1 and span[-1] <= width:
        return [number - 1 for number in span]
    for fold in (str, str.casefold):
        matches = [index for index, name in enumerate(names) if item and fold(name) == fold(item)]
        if len(matches) > 1:
            raise PerfkitError(f"has {len(matches)} columns called {item!r}; give --columns by number")
        if matches:
            return matches
    known = f" or by name ({listed([repr(name) for name in names])})" if names else ""
    raise PerfkitError(f"has no column {item!r}; give --columns by number (1..{width}){known}")


def listed(items: Sequence[str], most: int = 8) -> str:
    """Join items with commas for a message, and only count those after the first `most`."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def require_memory(rows: int, columns: int) -> None:
    """Refuse an array of float64 that would not fit, before the system kills the process for it."""
    needed, available = rows * columns * _ITEM_BYTES, available_memory()
    if needed > available:
        raise PerfkitError(
            f"about {shape_text((rows, columns))} values need {needed / 2**30:,.1f} GiB, and "
            f"{available / 2**30:,.1f} GiB of memory is available; keep fewer --columns or rows"
        )


class GrowingRows:
    """Collects blocks of rows in one array that is resized in place, so that they are never held twice."""

    def __init__(self, expected_rows: int, columns: int) -> None:
        require_memory(expected_rows, columns)
        self._points = np.empty((expected_rows + expected_rows // 20, columns))
        self._rows = 0

    def append(self, block: Points) -> None:
        end, columns = self._rows + len(block), self._points.shape[1]
        if end > len(self._points):
            require_memory(end + end // 8 - self._rows, columns)
            self._points.resize((end + end // 8, columns), refcheck=False)
        self._points[self._rows : end] = block
        self._rows = end

    def finish(self) -> Points:
        """Return the rows, and give back the unused room."""
        self._points.resize((self._rows, self._points.shape[1]), refcheck=False)
        return self._points


def missing_numbers(missing: str | None) -> list[float]:
    """The values of --missing that are numbers. They are compared as numbers, so -999 matches -999.0."""
    numbers = []
    for item in missing.split(",") if missing else []:
        try:
            numbers.append(float(item))
        except ValueError:
            continue
    return numbers


def complete_rows(points: Points, notes: Sequence[str], missing: str | None = None) -> Loaded:
    """Drops rows with NaN, infinity or a --missing number, in place, and adds a note of it."""
    if not points.size:
        raise PerfkitError("holds no points; give a file with a row of numbers per point")
    sentinels = missing_numbers(missing)
    step, kept = max(1, 65_536 // points.shape[1]), 0
    gaps = np.zeros(points.shape[1], dtype=np.int64)
    for start in range(0, len(points), step):
        block = points[start : start + step]
        present: NDArray[np.bool_] = np.isfinite(block)
        if sentinels:
            present &= ~np.isin(block, sentinels)
        if not present.all():
            gaps += len(block) - present.sum(axis=0)
            block = block[present.all(axis=1)]
        points[kept : kept + len(block)] = block  # numpy skips a copy onto itself.
        kept += len(block)
    if kept == len(points):
        return Loaded(points, list(notes))
    if not kept:
        raise PerfkitError("every row has a missing or infinite value; choose complete --columns")
    dropped = (
        f"dropped {len(points) - kept:,} of {counted(len(points), 'row')} for missing or infinite values"
    )
    if 2 * gaps.max() > len(points):
        dropped += ", most of them for one column: --columns can leave it out"
    return Loaded(points[:kept], [*notes, dropped], len(points) - kept)

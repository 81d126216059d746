"""What all readers share: choosing columns, staying within memory, and telling what is left out."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perfkit._wording import counted
from perfkit.datasets.dataset import Points, shape_text
from perfkit.datasets.options import ReadOptions, parse_span
from perfkit.errors import PerfkitError
from perfkit.machine import available_memory

_ITEM_BYTES = 8
_IDENTIFIER = re.compile(
    r"(?i:(?:.*[-_. ])?(?:id|idx|index|label|class|target|cluster|category)|labels|id[-_. ].*)"
    r"|.*[a-z](?:Id|ID|Label)|Unnamed: 0[.0-9]*"
)
_FEWEST_COUNTED = 3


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


def column_label(column: int, names: Sequence[str]) -> str:
    """How messages refer to a column: by its number from 1, and its name if it has one."""
    named = column < len(names) and names[column]
    return f"{column + 1} ({names[column][:30]!r})" if named else str(column + 1)


def is_identifier(column: int, names: Sequence[str]) -> bool:
    """Whether a column's name says that it holds ids or labels."""
    return column < len(names) and bool(_IDENTIFIER.fullmatch(names[column]))


class SkippedLines:
    """Counts the lines that do not become points, by the reason for it."""

    def __init__(self) -> None:
        self._count_and_first: dict[str, list[int]] = {}

    def add(self, reason: str, number: int, count: int = 1) -> None:
        """`reason` is the wording of the note, with {} in the place of "3 lines"."""
        self._count_and_first.setdefault(reason, [0, number])[0] += count

    def notes(self) -> list[str]:
        return [
            f"{reason.format(counted(count, 'line'))}, from line {first}"
            for reason, (count, first) in self._count_and_first.items()
        ]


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


def finished(
    points: Points, columns: Sequence[int], names: Sequence[str], notes: Sequence[str], options: ReadOptions
) -> Loaded:
    """Drop empty columns and incomplete rows, and warn of ids. `columns` are the points' in the file."""
    doubtful: list[str] = []
    if not options.columns and len(points):
        empty = {at for at in np.flatnonzero(np.isnan(points[0])).tolist() if np.isnan(points[:, at]).all()}
        if 0 < len(empty) < len(columns):
            labels = [column_label(columns[at], names) for at in sorted(empty)]
            notes = [*notes, f"dropped {counted(len(empty), 'empty column')}: {listed(labels)}"]
            keep = [at for at in range(len(columns)) if at not in empty]
            points, columns = points.take(keep, axis=1), [columns[at] for at in keep]
        doubtful = _identifiers(points, columns, names)
    loaded = complete_rows(points, notes, options.missing)
    if doubtful:
        loaded.notes.append(
            f"column {listed(doubtful)} counts as a coordinate, but looks like an id or a label; "
            "--columns can leave it out"
        )
    return loaded


def _identifiers(points: Points, columns: Sequence[int], names: Sequence[str]) -> list[str]:
    found = {column for column in columns if is_identifier(column, names)}
    if len(points) >= _FEWEST_COUNTED:
        with np.errstate(all="ignore"):
            spanning = (points[-1] - points[0] == len(points) - 1) & (points[0] % 1 == 0)
            places = np.flatnonzero(spanning).tolist()
            found |= {columns[at] for at in places if (np.diff(points[:, at]) == 1).all()}
    return [column_label(column, names) for column in sorted(found)]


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

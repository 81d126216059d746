"""Where a table's numbers start, and what the lines above them call its columns."""

import re
from itertools import pairwise

from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers.cells import is_text, looks_numeric
from perfkit.datasets.readers.fields import TableRow, split
from perfkit.datasets.readers.text import FileHead, is_comment
from perfkit.errors import PerfkitError

_HEADER_FLAGS = "give --header or --no-header"


def _cells_at(row: TableRow, columns: list[int]) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for column in columns]


def first_data_row(rows: list[TableRow], numeric: list[int], missing: frozenset[str]) -> int:
    """Find where the data starts: at the first complete row, or at the incomplete ones just above it."""
    complete = (at for at, row in enumerate(rows) if all(map(looks_numeric, _cells_at(row, numeric))))
    start = next(complete, len(rows) - 1)
    while start and len(rows[start - 1].cells) > numeric[-1]:
        cells = _cells_at(rows[start - 1], numeric)
        if not any(cells) or any(is_text(cell, missing) for cell in cells):
            break
        start -= 1
    return start


def find_header(
    rows: list[TableRow], start: int, numeric: list[int], width: int, options: ReadOptions
) -> tuple[TableRow | None, int]:
    """Return the header row, or None, and the position at which the data starts."""
    if _is_pandas_header(rows[start]) and options.header is not False:
        return rows[start], start + 1
    mixed = start  # Rows from here to `start` have both numbers and text where numbers belong.
    while mixed and len(rows[mixed - 1].cells) == width and _has_number(rows[mixed - 1], numeric):
        mixed -= 1
    if options.header is False:
        return None, mixed
    candidates = [
        row
        for row in rows[:mixed]
        if len(row.cells) >= width - 1
        and sum(map(bool, row.cells)) >= len(numeric) - 1
        and not _has_number(row, numeric)
    ]
    if candidates:
        # The fullest row wins. On a tie, names come above units, but a single name comes below a title.
        ordered = candidates if width > 1 else candidates[::-1]
        return max(ordered, key=lambda row: (len(row.cells) == width, sum(map(bool, row.cells)))), mixed
    if options.header:
        return (rows[start - 1], start) if mixed < start else (rows[start], start + 1)
    if mixed < start:
        _refuse_mixed_row(rows[start - 1], numeric)
    _refuse_counting_row(rows[start:], numeric)
    return None, start


def _has_number(row: TableRow, numeric: list[int]) -> bool:
    return any(map(looks_numeric, _cells_at(row, numeric)))


def _is_pandas_header(row: TableRow) -> bool:
    return len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _refuse_mixed_row(row: TableRow, numeric: list[int]) -> None:
    word = max(_cells_at(row, numeric), key=lambda cell: (not looks_numeric(cell), bool(cell)))
    raise PerfkitError(
        f"line {row.number} has {word[:30]!r} among numbers, so it may be a header or a point; "
        + _HEADER_FLAGS
    )


def _refuse_counting_row(rows: list[TableRow], numeric: list[int]) -> None:
    """pandas calls unnamed columns 0, 1, 2; people call them by years."""
    first = _cells_at(rows[0], numeric)
    if len(first) < 2 or len(rows) < 2 or not _counts_up(first):
        return
    below = [_cells_at(row, numeric) for row in rows[1:]]
    whole_numbers = all(cell.isdigit() for cells in below for cell in cells)
    like_names = (first[0] == "0" and (len(first) > 2 or not whole_numbers)) or 1800 <= int(first[0]) <= 2100
    if like_names and not all(map(_counts_up, below)):
        raise PerfkitError(
            f"line {rows[0].number} counts {', '.join(first[:3])}, so it may be a header or a point; "
            + _HEADER_FLAGS
        )


def _counts_up(cells: list[str]) -> bool:
    whole = all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells)
    return whole and all(int(after) == int(before) + 1 for before, after in pairwise(cells))


def header_names(header: TableRow, width: int, body: list[TableRow]) -> list[str]:
    """The column names in a header. An empty one is added for R's row names, which R leaves unnamed."""
    first = [row.cells[0] for row in body]
    row_names = len(header.cells) == width - 1 and (_counts_up(first) or not any(map(looks_numeric, first)))
    return ["", *header.cells] if row_names else header.cells


def commented_names(head: FileHead, first: TableRow, delimiter: str) -> list[str]:
    """The column names in a comment just above the data, which is where numpy.savetxt writes them."""
    above = [line.text for line in head.lines if line.number < first.number]
    names = split(above[-1].lstrip("#%/ \t"), delimiter) if above and is_comment(above[-1]) else []
    return names if len(names) == len(first.cells) else []

"""A table's layout, told from its first lines: where the numbers start, and what the columns are called."""

import re
from dataclasses import dataclass
from itertools import pairwise

from perfkit.datasets.dataset import counted
from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers.cells import Notation, detect_notation, is_missing, looks_numeric, missing_words
from perfkit.datasets.readers.fields import WHITESPACE, Row, detect_delimiter, split, split_rows, usual_width
from perfkit.datasets.readers.rows import chosen_columns
from perfkit.datasets.readers.text import Line, Sample, is_comment
from perfkit.errors import PerfkitError

_HEADER_FLAGS = "give --header or --no-header"


@dataclass(frozen=True)
class Layout:
    delimiter: str
    notation: Notation
    width: int
    names: list[str]  # Empty without a header.
    first_line: int
    columns: list[int]  # Those that may hold numbers, in the order wanted.
    text_columns: dict[int, str]  # With an example of each.
    notes: list[str]

    def label(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return f"{column + 1} ({self.names[column][:30]!r})" if named else str(column + 1)


def detect_layout(sample: Sample, options: ReadOptions) -> Layout:
    delimiter = detect_delimiter(sample.lines, options)
    rows = list(split_rows(sample.lines, delimiter))
    width, missing = usual_width(rows), missing_words(options)
    typical = [row for row in rows if len(row.cells) == width and any(map(looks_numeric, row.cells))]
    numeric = [column for column in range(width) if _is_numeric(typical, column, missing)]
    if not numeric:
        number, text = sample.lines[min(1, len(sample.lines) - 1)]
        raise PerfkitError(
            f"has no column of numbers: line {number} is {text[:50]!r}; "
            "give --delimiter if it has an unusual one, or --skip-lines for a long preamble"
        )
    start = _first_data_row(rows, numeric, missing)
    header, start = _find_header(rows, start, numeric, width, options)
    body = rows[start:]
    if not body:
        raise PerfkitError("has a header and no rows below it; give --no-header if that line is a point")
    if delimiter == "," and not options.delimiter:
        _refuse_split_decimals(header or (rows[start - 1] if start else None), body)

    names = _names(header, width, body) if header else _commented_names(sample, body[0], delimiter)
    width = max(width, len(names)) if delimiter != WHITESPACE else width
    chosen = chosen_columns(options.columns, width, names)
    examples = {column: _text_in(body, column, missing) for column in set(chosen) - set(numeric)}
    text = (
        {}
        if options.columns
        else {column: examples[column] for column in sorted(examples) if examples[column]}
    )
    columns = [column for column in chosen if column not in text]
    cells = (Line(row.number, row.cells[at]) for row in body for at in columns if at < len(row.cells))
    titles = [row.number for row in rows[:start] if row is not header]
    notes = (
        [f"skipped {counted(len(titles), 'line')} above the numbers, from line {titles[0]}"] if titles else []
    )
    notation = detect_notation(cells, delimiter, options)
    return Layout(delimiter, notation, width, names, body[0].number, columns, text, notes)


def _is_text(cell: str, missing: frozenset[str]) -> bool:
    return not looks_numeric(cell) and not is_missing(cell, missing)


def _is_numeric(rows: list[Row], column: int, missing: frozenset[str]) -> bool:
    numbers = sum(looks_numeric(row.cells[column]) for row in rows)
    return numbers == len(rows) or 0 < numbers >= sum(_is_text(row.cells[column], missing) for row in rows)


def _text_in(rows: list[Row], column: int, missing: frozenset[str]) -> str:
    cells = (row.cells[column] for row in rows if column < len(row.cells))
    return next((cell for cell in cells if _is_text(cell, missing)), "")


def _cells_at(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for column in columns]


def _first_data_row(rows: list[Row], numeric: list[int], missing: frozenset[str]) -> int:
    """The first complete row, or the first of the incomplete ones just above it."""
    complete = (at for at, row in enumerate(rows) if all(map(looks_numeric, _cells_at(row, numeric))))
    start = next(complete, len(rows) - 1)
    while start and len(rows[start - 1].cells) > numeric[-1]:
        cells = _cells_at(rows[start - 1], numeric)
        if not any(cells) or any(_is_text(cell, missing) for cell in cells):
            break
        start -= 1
    return start


def _find_header(
    rows: list[Row], start: int, numeric: list[int], width: int, options: ReadOptions
) -> tuple[Row | None, int]:
    """The header if there is one, and where the data starts after it."""
    if options.header is None:
        _refuse_unclear_header(rows, start, numeric, width, missing_words(options))
    filled = [at for at in range(start) if sum(map(bool, rows[at].cells)) >= max(1, len(numeric) - 1)]
    wide = [at for at in filled if len(rows[at].cells) >= width - 1]
    if options.header is False:
        with_numbers = (at for at in wide if any(map(looks_numeric, _cells_at(rows[at], numeric))))
        return None, next(with_numbers, start)
    if _is_pandas_header(rows[start]):
        return rows[start], start + 1
    if not wide:
        return (rows[start], start + 1) if options.header else (None, start)
    # The best fit; of names over units, the names; of a title over one name, the name.
    fit = {at: (len(rows[at].cells) == width, sum(map(bool, rows[at].cells[:width]))) for at in wide}
    return rows[max(wide if width > 1 else reversed(wide), key=fit.__getitem__)], start


def _is_pandas_header(row: Row) -> bool:
    return len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _refuse_unclear_header(
    rows: list[Row], start: int, numeric: list[int], width: int, missing: frozenset[str]
) -> None:
    for row in rows[max(0, start - 1) : start]:
        cells = _cells_at(row, numeric)
        words = [cell for cell in cells if _is_text(cell, missing)]
        if len(row.cells) == width and words and any(map(looks_numeric, cells)) and all(cells):
            raise PerfkitError(
                f"line {row.number} has {words[0][:30]!r} among numbers, so it may be a header or a point; "
                + _HEADER_FLAGS
            )
    if start or len(numeric) < 2 or len(rows) < 2:
        return
    # pandas calls unnamed columns 0, 1, 2; people call them by years.
    first, below = _cells_at(rows[0], numeric), [_cells_at(row, numeric) for row in rows[1:]]
    if _counts_up(first) and not any(map(_counts_up, below)):
        whole_numbers = all(cell.isdigit() for cells in below for cell in cells)
        if (first[0] == "0" and (len(first) > 2 or not whole_numbers)) or 1800 <= int(first[0]) <= 2100:
            raise PerfkitError(
                f"line {rows[0].number} counts {', '.join(first[:3])}, so it may be a header or a point; "
                + _HEADER_FLAGS
            )


def _counts_up(cells: list[str]) -> bool:
    whole = all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells)
    return whole and all(int(after) == int(before) + 1 for before, after in pairwise(cells))


def _refuse_split_decimals(header: Row | None, body: list[Row]) -> None:
    """1,5 is two whole numbers, unless there is a sign that the comma is a decimal mark."""
    if not all(re.fullmatch("[-+]?[0-9]+([eE][-+]?[0-9]+)?", cell) for row in body for cell in row.cells):
        return
    widths = {len(row.cells) for row in body}
    too_few_names = header is not None and len(header.cells) < max(widths) <= 2 * len(header.cells)
    lone_column = header is None and max(widths) == 2
    fractions = lone_column and (len(widths) > 1 or any(re.match("0[0-9]", row.cells[-1]) for row in body))
    unsigned = not any(row.cells[-1].startswith(("-", "+")) for row in body if len(row.cells) == 2)
    if (too_few_names or fractions) and unsigned:
        row = max(body, key=lambda row: len(row.cells))
        raise PerfkitError(
            f"line {row.number}: in {','.join(row.cells)[:40]!r} a comma may be a decimal mark; give "
            "--delimiter comma if it is not, or --delimiter semicolon --decimal comma for a single column"
        )


def _names(header: Row, width: int, body: list[Row]) -> list[str]:
    """R leaves out the header's cell for its row names."""
    first = [row.cells[0] for row in body]
    row_names = len(header.cells) == width - 1 and (_counts_up(first) or not any(map(looks_numeric, first)))
    return ["", *header.cells] if row_names else header.cells


def _commented_names(sample: Sample, first: Row, delimiter: str) -> list[str]:
    """numpy.savetxt writes its header as a comment."""
    above = [line.text for line in sample.lines if line.number < first.number]
    names = split(above[-1].lstrip("#%/ \t"), delimiter) if above and is_comment(above[-1]) else []
    return names if len(names) == len(first.cells) else []

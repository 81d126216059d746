"""Splitting lines into cells, and finding the mark to split them at."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from perfkit.datasets.options import DELIMITERS, ReadOptions
from perfkit.datasets.readers.cells import MISSING_WORDS, clean_cell, looks_numeric
from perfkit.datasets.readers.text import LONGEST_CELL_LINES, Line, is_comment
from perfkit.errors import PerfkitError

WHITESPACE = " "
_TRAILING_COMMENT = re.compile(r"""(?<=[0-9])\s+#\s[^"]*$""")
_QUOTED = re.compile(r'"[^"]*"')


class TableRow(NamedTuple):
    """The cells of one row, with the number of the line on which it starts, for messages."""

    number: int
    cells: list[str]


def split_rows(lines: Iterable[Line], delimiter: str) -> Iterator[TableRow]:
    """Split lines into rows of cleaned cells, without comments or empty rows. Quotes may span lines."""
    lines = iter(lines)
    for number, text in lines:
        if not is_comment(text):
            cells = (
                _split_quoted(Line(number, text), lines, delimiter) if '"' in text else split(text, delimiter)
            )
            if any(cells):
                yield TableRow(number, cells)


def split(text: str, delimiter: str) -> list[str]:
    """Split one line into cleaned cells, obeying quotes and dropping a trailing comment."""
    if "#" in text:
        text = _TRAILING_COMMENT.sub("", text)
    if delimiter == WHITESPACE:
        text = text.replace("\t", " ").strip()
    if '"' in text:
        cells = next(csv.reader([text.replace("\0", "\ufffd")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = (
            text.split(delimiter) if delimiter != WHITESPACE else [cell for cell in text.split(" ") if cell]
        )
    return [clean_cell(cell) for cell in cells]


def _split_quoted(first: Line, following: Iterator[Line], delimiter: str) -> list[str]:
    text = first.text
    try:
        for _ in range(LONGEST_CELL_LINES):
            if not _ending_inside_quotes(delimiter).fullmatch(text):
                return split(text, delimiter)
            text += " " + next(following).text
    except (StopIteration, csv.Error):
        pass
    raise PerfkitError(
        f"line {first.number} opens a quote that never closes; mend it or give --skip-lines {first.number}"
    )


@cache
def _ending_inside_quotes(delimiter: str) -> re.Pattern[str]:
    """A quote opens a cell only at its start: the one in 5" nail is text."""
    marks = r" \t" if delimiter == WHITESPACE else re.escape(delimiter)
    opened = r' *+"(?:[^"]|"")*+'
    return re.compile(rf'(?:(?:{opened}"|(?! *"))[^{marks}]*+[{marks}])*+{opened}')


def usual_width(rows: Iterable[TableRow]) -> int:
    """The commonest number of cells in rows that hold a number; on a tie, the largest."""
    widths = Counter(len(row.cells) for row in rows if any(map(looks_numeric, row.cells)))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def detect_delimiter(lines: list[Line], options: ReadOptions) -> str:
    """Return --delimiter, or else the mark that leaves the most digits inside numbers."""
    if options.delimiter:
        return DELIMITERS.get(options.delimiter, options.delimiter)
    texts = [line.text for line in lines if not is_comment(line.text) and not line.text.count('"') % 2]
    texts = [text if '"' in text else text[:1000] for text in (texts[-20:] if len(texts) > 60 else texts)]
    splits = {
        mark: [split(text, mark) for text in texts]
        for mark in DELIMITERS.values()
        if mark == WHITESPACE or any(mark in _QUOTED.sub("", text) for text in texts)
    }
    by_spaces = splits.pop(WHITESPACE)
    # A mark seen only in the title or the header separates nothing.
    splits = {
        mark: rows for mark, rows in splits.items() if usual_width(TableRow(0, row) for row in rows) > 1
    }
    if not splits:
        return WHITESPACE
    best = max(splits, key=lambda mark: _digits_in_numbers(splits[mark]))
    return WHITESPACE if _spaces_fit_better(by_spaces, splits[best], best) else best


def _digits_in_numbers(rows: list[list[str]]) -> int:
    return sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if looks_numeric(cell))


def _spaces_fit_better(by_spaces: list[list[str]], by_mark: list[list[str]], mark: str) -> bool:
    """Spaces also occur inside cells, so they win only where the mark plainly fails."""
    rows = [pair for pair in zip(by_spaces, by_mark, strict=True) if any(map(looks_numeric, pair[0]))]
    rows = rows[len(rows) // 2 :]
    if len({len(spaced) for spaced, _ in rows}) != 1 or len(rows[0][0]) < 2:
        return False
    if mark == ",":  # Decimal commas, as in `1,5 2,5`; but `1 ,5` and `Site 1,5` are CSV.
        cells = [cell for spaced, _ in rows for cell in spaced]
        decimals = all(cell[0] != "," and looks_numeric(cell) for cell in cells if "," in cell)
        return decimals and (any(len(parts) > 2 for _, parts in rows) or all(map(looks_numeric, cells)))
    if mark != "\t":
        return False
    aligned_by_tabs = len({len(tabbed) for _, tabbed in rows}) > 1 and any(
        "" in tabbed[:-1] for _, tabbed in rows
    )
    mixed_with_spaces = all(
        looks_numeric(cell) or cell.lower() in MISSING_WORDS for spaced, _ in rows for cell in spaced
    ) and any(" " in cell and not looks_numeric(cell) for _, tabbed in rows for cell in tabbed)
    return aligned_by_tabs or mixed_with_spaces

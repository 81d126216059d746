"""A table's layout, told from its first lines: where the numbers start, and what the columns are called."""

import re
from dataclasses import dataclass

from perfkit._wording import counted
from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers.cells import Notation, detect_notation, is_text, looks_numeric, missing_words
from perfkit.datasets.readers.fields import WHITESPACE, TableRow, detect_delimiter, split_rows, usual_width
from perfkit.datasets.readers.header import commented_names, find_header, first_data_row, header_names
from perfkit.datasets.readers.rows import chosen_columns
from perfkit.datasets.readers.text import FileHead, Line
from perfkit.errors import PerfkitError


@dataclass(frozen=True)
class TableLayout:
    """All that is needed to parse a table's rows: how to split them, where they start, and what to keep."""

    delimiter: str
    notation: Notation
    width: int
    names: list[str]  # This is empty without a header.
    first_line: int
    columns: list[int]  # These may hold numbers, and are in the order wanted.
    text_columns: dict[int, str]  # Each has an example of its text.
    notes: list[str]

    def label(self, column: int) -> str:
        """How messages refer to a column: by its number from 1, and its name if it has one."""
        named = column < len(self.names) and self.names[column]
        return f"{column + 1} ({self.names[column][:30]!r})" if named else str(column + 1)


def detect_layout(head: FileHead, options: ReadOptions) -> TableLayout:
    """Work out a table's layout from its first lines. If they can be read in two ways, ask for a flag."""
    delimiter = detect_delimiter(head.lines, options)
    rows = list(split_rows(head.lines, delimiter))
    width, missing = usual_width(rows), missing_words(options)
    typical = [row for row in rows if len(row.cells) == width and any(map(looks_numeric, row.cells))]
    numeric = [column for column in range(width) if _is_numeric(typical, column, missing)]
    if not numeric:
        shown = head.lines[min(1, len(head.lines) - 1)]
        raise PerfkitError(
            f"has no rows of numbers: line {shown.number} is {shown.text[:50]!r}; "
            "give --delimiter if it has an unusual one, or --skip-lines for a long preamble"
        )
    start = first_data_row(rows, numeric, missing)
    header, start = find_header(rows, start, numeric, width, options)
    body = rows[start:]
    if not body:
        raise PerfkitError("has a header and no rows below it; give --no-header if that line is a point")
    if delimiter == "," and not options.delimiter:
        _refuse_split_decimals(header or (rows[start - 1] if start else None), body)
    if delimiter == WHITESPACE and header and not options.delimiter:
        _refuse_split_thousands(header, body)
    if not options.columns:
        _refuse_brackets(typical[len(typical) // 2])

    names = header_names(header, width, body) if header else commented_names(head, body[0], delimiter)
    if delimiter == WHITESPACE and len(names) != width:  # Names with spaces in them cannot be told apart.
        names = []
    width = max(width, len(names))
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
    return TableLayout(delimiter, notation, width, names, body[0].number, columns, text, notes)


def _is_numeric(rows: list[TableRow], column: int, missing: frozenset[str]) -> bool:
    numbers = sum(looks_numeric(row.cells[column]) for row in rows)
    return numbers == len(rows) or 0 < numbers >= sum(is_text(row.cells[column], missing) for row in rows)


def _text_in(rows: list[TableRow], column: int, missing: frozenset[str]) -> str:
    cells = (row.cells[column] for row in rows if column < len(row.cells))
    return next((cell for cell in cells if is_text(cell, missing)), "")


def _refuse_split_decimals(header: TableRow | None, body: list[TableRow]) -> None:
    """1,5 is two whole numbers, unless there is a sign that the comma is a decimal mark."""
    widths = {len(row.cells) for row in body}
    too_few_names = header is not None and len(header.cells) < max(widths) <= 2 * len(header.cells)
    lone_column = header is None and max(widths) == 2
    fractions = lone_column and (len(widths) > 1 or any(re.match("0[0-9]", row.cells[-1]) for row in body))
    if (too_few_names or fractions) and all(_could_be_decimals(row.cells) for row in body):
        row = max(body, key=lambda row: len(row.cells))
        raise PerfkitError(
            f"line {row.number}: in {','.join(row.cells)[:40]!r} a comma may be a decimal mark; give "
            "--delimiter comma if it is not, or --delimiter semicolon --decimal comma for a single column"
        )


def _refuse_split_thousands(header: TableRow, body: list[TableRow]) -> None:
    """1 234 is two numbers, unless there are too few names for that."""
    wider = [row for row in body if len(row.cells) > len(header.cells)]
    spaced = re.compile(r"(?:^| )-?[1-9][0-9]{0,2} [0-9]{3}(?:[.,][0-9]+)?(?: |$)")
    if wider and all(spaced.search(" ".join(row.cells)) for row in wider):
        raise PerfkitError(
            f"line {wider[0].number}: in {' '.join(wider[0].cells)[:40]!r} a space may separate thousands; "
            "give --delimiter space if it does not, or --delimiter semicolon for a single column"
        )


def _refuse_brackets(row: TableRow) -> None:
    """In a printed list, the first and the last coordinate would be dropped as text."""
    first, last = row.cells[0], next(cell for cell in reversed(row.cells) if cell)
    opens = first.startswith(("[", "(")) and looks_numeric(first.lstrip("[( "))
    if opens and last.endswith(("]", ")")) and looks_numeric(last.rstrip("]) ")):
        raise PerfkitError(
            f"line {row.number} has its numbers in brackets, from {first[:20]!r}; "
            "remove them, or write the points with numpy.savetxt"
        )


def _could_be_decimals(cells: list[str]) -> bool:
    whole = all(re.fullmatch("[-+]?[0-9]+([eE][-+]?[0-9]+)?", cell) for cell in cells)
    return whole and not (len(cells) == 2 and cells[1].startswith(("-", "+")))

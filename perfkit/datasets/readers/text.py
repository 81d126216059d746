"""Reads text in any common encoding and line ending: first its head, and then blocks of whole lines."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress, starmap
from typing import IO, Any, NamedTuple

import numpy as np

from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers.files import InputFile
from perfkit.errors import PerfkitError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # This comes before UTF-16, whose mark starts the same.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
SPREADSHEET_ERRORS = ("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!")
LONGEST_CELL_LINES = 1000
_SNIFFED_BYTES = 65_536
_LONGEST_LINE = 64 << 20
_MOST_COMMENTS = 100_000
_ENOUGH = ((100, 0), (8, 1 << 14), (3, 1 << 19))  # Lines of numbers in a head, and their characters.


class Line(NamedTuple):
    """A piece of text with its line number, counted from 1, for messages."""

    number: int
    text: str


class Block(NamedTuple):
    """Whole lines in UTF-8, which pandas can take without decoding."""

    first_line: int
    data: bytes

    @property
    def text(self) -> str:
        return self.data.decode(errors="replace")  # Stray bytes can garble names and labels, never a number.

    def lines(self) -> Iterator[Line]:
        """The block's lines that are not blank, each with its number in the file."""
        texts = re.sub("[\ufeff\x1a]", "", self.text).split("\n")
        return starmap(Line, compress(enumerate(texts, self.first_line), map(str.strip, texts)))


class FileHead(NamedTuple):
    """The first lines that are not blank. A file's format and layout are detected from them."""

    lines: list[Line]
    characters: int  # In the whole file.

    def estimated_rows(self) -> int:
        """Estimate the rows in the whole file from the length of these lines, to reserve memory."""
        later = self.lines[len(self.lines) // 2 :]
        return self.characters * len(later) // sum(len(line.text) + 1 for line in later)


def first_lines(file: InputFile, options: ReadOptions) -> FileHead:
    """Read enough of a text file to detect its layout, and refuse one that is empty or binary."""
    with file.open() as stream:
        characters = file.size // len("0".encode(_encoding_of(stream.read(_SNIFFED_BYTES))))
    lines = []
    numeric_lines = numeric_characters = 0
    for block in blocks(file, options, 4096):
        for number, text in block.lines():
            if "\0" in (text := text.strip("\0")) and number < 3:
                raise PerfkitError(
                    "is neither text nor a known format; convert it, or give --encoding if it is text"
                )
            lines += [Line(number, text)] if text else []
            # However long a preamble is, the head reaches into the numbers below it.
            if not is_comment(text) and 4 * sum(map(text.count, "0123456789")) > len(text):
                numeric_lines += 1
                numeric_characters += len(text)
        if any(numeric_lines >= count and numeric_characters > length for count, length in _ENOUGH):
            break
        if len(lines) > 300 and (len(lines) > _MOST_COMMENTS or not is_comment(lines[-100].text)):
            break
    if not lines:
        raise PerfkitError("is empty; give a file with a row of numbers per point")
    return FileHead(lines, characters)


def is_comment(text: str) -> bool:
    """Whether a line is a comment. Spreadsheets' error values also start with #, but they are cells."""
    text = text.lstrip()
    return text.startswith(("#", "%", "//")) and not text.startswith(SPREADSHEET_ERRORS)


def blocks(file: InputFile, options: ReadOptions, size: int, start: int = 1) -> Iterator[Block]:
    """Yield about `size` bytes of whole lines at a time, from line `start`. --skip-lines are left blank."""
    skipped, number = options.skipped_lines(), 1
    with _opened(file, options.encoding) as stream:
        while data := _whole_lines(stream, size):
            end = number + _occurrences(b"\n", data)
            if any(span.start <= end and span.stop > number for span in skipped):
                lines = enumerate(data.split(b"\n"), number)
                data = b"\n".join(b"" if any(at in span for span in skipped) else line for at, line in lines)
            if end >= start and not data.isspace():
                yield Block(max(number, start), data.split(b"\n", max(0, start - number))[-1])
            number = end


def _whole_lines(stream: IO[Any], size: int) -> bytes:
    parts = [_encoded(stream.read(size)), _encoded(stream.readline(_LONGEST_LINE))]
    if len(parts[1]) >= _LONGEST_LINE:
        raise PerfkitError(f"has a line of over {_LONGEST_LINE >> 20} MiB; write a line per point")
    # A quoted cell can hold line ends. A stray quote is for the parser to report.
    if sum(_occurrences(b'"', part) for part in parts if b'"' in part) % 2:
        for _ in range(LONGEST_CELL_LINES):
            parts.append(_encoded(stream.readline(_LONGEST_LINE)))
            if parts[-1].count(b'"') % 2:
                break
    data = b"".join(parts)
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _encoded(part: bytes | str) -> bytes:
    return part if isinstance(part, bytes) else part.encode(errors="replace")


def _occurrences(byte: bytes, data: bytes) -> int:
    """Count a byte with numpy, because bytes.count would take a tenth of the time of loading a table."""
    values, step = np.frombuffer(data, np.uint8), 1 << 17  # The comparison's result stays in the cache.
    return sum(int(np.count_nonzero(values[at : at + step] == ord(byte))) for at in range(0, len(data), step))


@contextmanager
def _opened(file: InputFile, given: str | None) -> Iterator[IO[Any]]:
    """Open the file as bytes if it is UTF-8 with LF or CRLF line ends, and otherwise as decoded text."""
    with file.open() as stream:
        start = stream.read(_SNIFFED_BYTES)
        mark = next((mark for mark, _ in _MARKS if start.startswith(mark)), b"")
        stream.seek(len(mark))
        encoding = given if given and not mark else _encoding_of(start)
        if encoding == "utf-8" and not re.search(rb"\r[^\n]", start):
            yield stream
            return
        with io.TextIOWrapper(stream, encoding, "replace") as text:
            try:
                yield text
            except UnicodeError as error:
                raise PerfkitError(f"is not {encoding} text ({error}); leave --encoding out") from None


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # With no mark, wide encodings show in where the zero bytes of digits fall.
    zeros = tuple(2 * start[offset::4].count(0) > len(start[offset::4]) for offset in range(4))
    wide = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    if zeros in wide:
        return wide[zeros]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"

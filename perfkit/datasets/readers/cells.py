"""What one cell of a table says: a number, that it is missing, or text."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from perfkit.datasets.options import DECIMALS, ReadOptions
from perfkit.datasets.readers.text import SPREADSHEET_ERRORS, Line
from perfkit.errors import PerfkitError

MISSING_WORDS = frozenset(
    {"", "?", "-", "--", ".", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "n.a.", "nan", "+nan", "-nan"}
    | {"null", "none", "nil", "missing", "<na>", "\\n", *map(str.lower, SPREADSHEET_ERRORS)}
)
_INFINITIES = frozenset(sign + word for sign in ("", "+", "-") for word in ("inf", "infinity"))
_TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | {chr(code + 0xFEE0): chr(code) for code in b"0123456789+-.,"}  # Full-width forms.
    | {"\u200b": ""}
)
_PLAIN = re.compile(r"[-+.0-9eE]++(?<!-)")  # Most cells need no cleaning.
_EXCEL_TEXT = re.compile(r"""="(.*)"|'(.*?)'?""")
_CURRENCY = re.compile(r"(-?)[$€£¥] ?([-0-9.,' ]+)|([-0-9.,' ]+?) ?[$€£¥]")
_OCTET = "(?:1?[0-9]{1,2}|2[0-4][0-9]|25[0-5])"
_IP_ADDRESS = re.compile(rf"{_OCTET}(?:\.{_OCTET}){{3}}")
# A fraction is required, since (1) and 1- are as often labels.
_ACCOUNTING_NEGATIVE = re.compile(r"\(([$€£¥]?[0-9]+[.,][0-9.,]+)\)|([0-9]+[.,][0-9.,]+)-")


def _number_pattern(decimal: str, separators: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{separators}])(?:[0-9]{{2,3}}(?P=group)){{0,6}}[0-9]{{3}}"
    fraction = r"\.[0-9]*" if decimal == "." else ",[0-9]+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{fraction})?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+|[dD][-+][0-9]+)?")


_NUMBERS = {".": _number_pattern(".", ", '"), ",": _number_pattern(",", ". '")}


def clean_cell(cell: str) -> str:
    """Remove what typesetters and spreadsheets put around a number, such as quotes and currency signs."""
    if _PLAIN.fullmatch(cell):
        return cell
    cell = cell.strip() if cell.isascii() else cell.translate(_TYPOGRAPHY).strip()
    for pattern, sign in ((_EXCEL_TEXT, ""), (_ACCOUNTING_NEGATIVE, "-"), (_CURRENCY, "")):
        if match := pattern.fullmatch(cell):
            cell = "".join([sign, *filter(None, match.groups())])
    return cell


def looks_numeric(cell: str) -> bool:
    """Whether a cleaned cell is a number with either decimal mark."""
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def missing_words(options: ReadOptions) -> frozenset[str]:
    """The lower-case words that mean a missing value: the usual ones and those of --missing."""
    return MISSING_WORDS | {word.strip().lower() for word in (options.missing or "").split(",")}


def _is_missing(cell: str, words: frozenset[str]) -> bool:
    return cell.lower() in words or cell.lower() in _INFINITIES


def is_text(cell: str, missing: frozenset[str]) -> bool:
    """Whether a cleaned cell is neither a number nor a missing value."""
    return not looks_numeric(cell) and not _is_missing(cell, missing)


@dataclass(frozen=True)
class Notation:
    """How one table writes its numbers and its missing values."""

    decimal: str
    certain: bool  # Unless the decimal mark is certain, the other mark is not taken for thousands.
    missing: frozenset[str]

    def value(self, cell: str) -> float | None:
        """The number in a cleaned cell. It is NaN if the value is missing, and None if the cell is text."""
        match = _NUMBERS[self.decimal].fullmatch(cell)
        if not match:
            return math.nan if _is_missing(cell, self.missing) else None
        if group := match["group"]:
            if group in ".," and not self.certain:
                return None
            cell = cell.replace(group, "")
        return float(cell.replace(",", ".").replace("d", "e").replace("D", "e"))


def detect_notation(rows: Iterable[tuple[int, list[str]]], delimiter: str, options: ReadOptions) -> Notation:
    """Find the decimal mark. 1,5 and 1.25 each prove one; 1,500, 1.250 and 192.168.100.200 do not."""
    missing = missing_words(options)
    if options.decimal:
        return Notation(DECIMALS.get(options.decimal, options.decimal), True, missing)
    proof: dict[str, Line] = {}
    doubt: dict[str, Line] = {}
    for number, cell in ((number, cell) for number, cells in rows for cell in cells):
        if ("," in cell or cell.count(".") > ("." in proof)) and not _IP_ADDRESS.fullmatch(cell):
            marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                proof.setdefault(marks[0], Line(number, cell))
            elif marks:
                doubt.setdefault("." if "." in cell else ",", Line(number, cell))
    fix = "give --decimal point or --decimal comma"
    if len(proof) == 2:
        both = " and ".join(f"line {number} has {text!r}" for number, text in proof.values())
        raise PerfkitError(f"{both}, so both decimal marks are in use; {fix}")
    if proof:
        return Notation(next(iter(proof)), True, missing)
    unclear = doubt.get(",") or (doubt.get(".") if delimiter == ";" else None)
    if unclear:
        raise PerfkitError(f"line {unclear.number}: {unclear.text!r} may be a decimal or thousands; {fix}")
    return Notation(".", False, missing)

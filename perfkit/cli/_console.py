"""Terminal output. Messages go to stderr and tables to stdout; users' text is never read as markup."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"~?[-+<]?\.?\d[\d,.]*(e[-+]?\d+)?\s*(%|x|[a-zA-Zµ]{0,3}\b)?(\W.*)?|-?")
_UNWRAPPED_WIDTH = 1000  # In a pipe or a log, a row stays on one line for grep.


def _printable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return _CONTROL_CHARACTERS.sub(" ", text).encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    """Tell the user something, on stderr."""
    print(_printable(text), file=sys.stderr, flush=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Print a table on stdout. Columns of numbers are aligned right; long cells fold and are never cut."""
    cells = [["" if cell is None else _printable(str(cell)) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        numeric = all(_NUMBER.fullmatch(row[index]) for row in cells)
        side: JustifyMethod = "right" if numeric else "left"
        table.add_column(Text(_printable(header)), justify=side, overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))

    console = Console(width=None if sys.stdout.isatty() else _UNWRAPPED_WIDTH, force_jupyter=False)
    with console.capture() as rendered:
        if title:
            console.print(Text(_printable(title), style="bold"))
        console.print(table)
    print(*(line.rstrip() for line in rendered.get().splitlines()), sep="\n", flush=True)

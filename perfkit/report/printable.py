"""The one rule for showing users' text, in the terminal, in figures and on the page.

What would move the cursor, reorder its neighbours or not be seen is written as Python would escape it.
"""

import re
import unicodedata
import zlib

LONGEST_NAME = 500
"""Characters of a label or a value that are shown. The manifest and the CSV files have all."""

_BEYOND_PLAIN_ASCII = re.compile(r"[^ -~]")
_LAYOUT = "\n\t"


def escaped(character: str) -> str:
    """A character by its code point."""
    return character.encode("unicode_escape").decode()


def printable(text: str, *, multiline: bool = False) -> str:
    """Text that any medium can show. Line breaks and tabs become spaces, unless it is `multiline`."""

    def shown(match: re.Match[str]) -> str:
        character = match[0]
        if character in _LAYOUT:
            return character if multiline else " "
        is_visible = character.isprintable() or unicodedata.category(character) == "Zs"
        return character if is_visible else escaped(character)

    return _BEYOND_PLAIN_ASCII.sub(shown, text.replace("\r\n", "\n"))


def abridged(text: str, most: int = LONGEST_NAME) -> str:
    """The text, or its two ends around a checksum, which keeps apart texts that differ only in between."""
    if len(text) <= most:
        return text
    gap = f"…{zlib.crc32(text.encode(errors='surrogatepass')):08x}…"
    each = (most - len(gap)) // 2
    return text[:each] + gap + text[-each:]

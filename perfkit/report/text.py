"""Text in figures: escaping, measuring and wrapping it."""

import re
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font, LoadFlags

FONT = "DejaVu Sans"  # Ships with matplotlib, so a figure looks the same on every machine.
POINTS_PER_INCH = 72
NUMERAL_SIZE = 6.5  # Points.


@cache
def _font(bold: bool) -> FT2Font:
    wanted = font_manager.FontProperties(family=[FONT], weight="bold" if bold else "normal")
    return FT2Font(font_manager.findfont(wanted))


@cache
def _drawable(character: str) -> str:
    if character.isspace():
        return character if character in "\n\xa0" else " "
    if character.isprintable() and all(_font(bold).get_char_index(ord(character)) for bold in (False, True)):
        return character
    return character.encode("unicode_escape").decode()


def plain(text: str) -> str:
    """Make matplotlib draw users' text as typed: no math, and a code point where the font has no glyph."""
    return "".join(map(_drawable, text)).replace("$", r"\$")


@cache
def _ems(character: str, bold: bool) -> float:
    font = _font(bold)
    glyphs = (font.load_char(ord(drawn), LoadFlags.NO_SCALE) for drawn in _drawable(character))
    return sum(glyph.horiAdvance for glyph in glyphs) / font.units_per_EM


def width_of(line: str, size: float, bold: bool = False) -> float:
    """Inches that one line takes at a size in points."""
    return sum(_ems(character, bold) for character in line.replace("\n", " ")) * size / POINTS_PER_INCH


def _fitting(word: str, inches: float, size: float, bold: bool) -> int:
    used = 0.0
    for index, character in enumerate(word):
        used += width_of(character, size, bold)
        if used > inches:
            return max(index, 1)
    return len(word)


def wrap(text: str, inches: float, size: float, bold: bool = False) -> list[str]:
    """Break text into lines no wider than `inches`: at a space, else after punctuation, else anywhere."""
    lines = []
    rest = re.sub(r"(?<=\d) (?=%|x \d|[KMG]iB|GHz)", "\xa0", text.replace("\n", " ").strip())
    while rest:
        end = _fitting(rest, inches, size, bold)
        if end < len(rest):
            end = (
                rest.rfind(" ", 0, end + 1) + 1 or max(rest.rfind(mark, 1, end) for mark in "/:.+") + 1 or end
            )
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return lines

"""What a user can tell the readers, where a file alone does not say."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from perfkit.errors import PerfkitError

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
_SPAN = re.compile(r"([0-9]{1,18})(?:(\.\.|-)([0-9]{1,18})?)?")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file of points. Each field is the flag of the same name, and None means to detect it."""

    columns: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: str | None = None
    skip_lines: str | None = None
    encoding: str | None = None
    array: str | None = None

    def __post_init__(self) -> None:
        for name, value in self.to_json().items():
            if not isinstance(value, bool if name == "header" else str):
                wanted = "true or false" if name == "header" else "a string"
                raise PerfkitError(f"the read option {name} is {value!r}; give {wanted}")
        if self.delimiter not in (None, *DELIMITERS) and not re.fullmatch(
            r"[\t !#-,/:-@^`|~]", self.delimiter or ""
        ):
            raise PerfkitError(
                f"--delimiter {self.delimiter!r} cannot separate numbers; "
                f"give one punctuation mark or one of {', '.join(DELIMITERS)}"
            )
        if self.decimal not in (None, *DECIMALS, *DECIMALS.values()):
            raise PerfkitError(f"--decimal {self.decimal!r} is no decimal mark; give point or comma")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise PerfkitError(
                    f"--encoding {self.encoding!r} is unknown; give one such as utf-8, cp1251 or shift_jis"
                ) from None
        self.skipped_lines()

    def skipped_lines(self) -> list[range]:
        """The line numbers that --skip-lines names, counted from 1."""
        spans = [parse_span(item, 2**62) for item in self.skip_lines.split(",")] if self.skip_lines else []
        if not all(spans):
            raise PerfkitError(f"--skip-lines {self.skip_lines!r} names no lines; write it like 1..3,250")
        return [span for span in spans if span]

    def to_json(self) -> dict[str, Any]:
        """The options that were set, for storing with a plan."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "ReadOptions":
        """The reverse of `to_json`. An unknown name is refused."""
        known = [field.name for field in fields(cls)]
        for name in values:
            if name not in known:
                raise PerfkitError(f"{name!r} is no read option; choose from {', '.join(known)}")
        return cls(**values)

    def to_flags(self) -> list[str]:
        """The command-line words that give these options."""
        flags = [] if self.header is None else ["--header" if self.header else "--no-header"]
        values = {name: value for name, value in self.to_json().items() if name != "header"}
        return flags + [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]


def parse_span(text: str, last: int) -> range | None:
    """Parse `3`, `2..5` or `2-5` with both ends included, or `2..` up to `last`. Other text gives None."""
    match = _SPAN.fullmatch(text.strip())
    if not match:
        return None
    first, dots, end = match.groups()
    return range(int(first), (int(end) if end else last if dots else int(first)) + 1)

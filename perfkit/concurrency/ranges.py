"""Lists of counts as people type them: 1..10, 1,2,8 or, for k, 32..4096 by doubling."""

import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from perfkit.errors import PerfkitError

_MOST_VALUES = 512  # Rows or columns of a heatmap; enough for every thread of the largest nodes.
# No leading zeros: "4,096" must not be read as 4 and 96.
_PART = re.compile(r"(0|[1-9][0-9]{0,29})(?:\s*(?:\.\.|-)\s*(0|[1-9][0-9]{0,29}))?")


@dataclass(frozen=True)
class Axis:
    flag: str
    example: str
    most: int
    doubling: bool

    def parse(self, text: str) -> tuple[int, ...]:
        """Sorted and without repeats. Both ends of a range are included."""
        values: set[int] = set()
        for part in text.split(","):
            match = _PART.fullmatch(part.strip())
            if not match:
                raise PerfkitError(f"{self.flag} {text!r} is no list of counts; write it like {self.example}")
            first, last = int(match[1]), int(match[2] or match[1])
            self.checked((first, last))  # Before the range is spelled out.
            if first > last:
                raise PerfkitError(f"{self.flag} {part.strip()} runs backwards; write {last}..{first}")
            values.update(self._span(first, last))
        return self.checked(values)

    def checked(self, values: Iterable[int]) -> tuple[int, ...]:
        ordered = tuple(sorted(set(map(operator.index, values))))
        if not ordered:
            raise PerfkitError(f"{self.flag} is empty; write it like {self.example}")
        for value in ordered[0], ordered[-1]:
            if not 1 <= value <= self.most:
                raise PerfkitError(
                    f"{self.flag} {value} is out of range; give 1 to {self.most:,}, like {self.example}"
                )
        if len(ordered) > _MOST_VALUES:
            raise PerfkitError(
                f"{self.flag} has {len(ordered):,} values; give at most {_MOST_VALUES}, like {self.example}"
            )
        return ordered

    def format(self, values: Sequence[int]) -> str:
        if len(values) > 2 and list(values) == self._span(values[0], values[-1]):
            return f"{values[0]}..{values[-1]}"
        return ",".join(map(str, values))

    def _span(self, first: int, last: int) -> list[int]:
        values = [first]
        while values[-1] < last:
            values.append(min(last, values[-1] * 2 if self.doubling else values[-1] + 1))
        return values


JOBS = Axis("--jobs", "1..10 or 1,2,8", most=8192, doubling=False)  # Linux's largest NR_CPUS.
K = Axis("--k", "32..4096 (doubling) or 32,100", most=2**40, doubling=True)

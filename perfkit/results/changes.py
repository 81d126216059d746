"""What a comparison found, as records, as a table and as the verdict of a gate."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perfkit.errors import PerfkitError
from perfkit.metrics import SECONDS, SLOWDOWN
from perfkit.results.case import Case
from perfkit.results.columns import case_columns, case_fields
from perfkit.results.files import replace_file
from perfkit.results.run import Run
from perfkit.results.statistics import LogRatio, significant
from perfkit.results.tables import csv_text, data_frame

if TYPE_CHECKING:
    import pandas as pd

_OWN_COLUMNS = ("metric", "a", "b", "change_pct", "ci_low", "ci_high", "significant", "source", "flags")


@dataclass(frozen=True)
class Change:
    """One metric of a case in A and in B. The change and its interval are in per cent of A."""

    case: Case
    metric: str
    a: float
    b: float
    change_pct: float | None
    source: str
    flags: tuple[str, ...]
    ci_low: float | None = None
    ci_high: float | None = None
    significant: bool = False
    pairs: int = 0
    """How many pairs of repeats it is taken over, if it is."""
    detectable_pct: float | None = None
    """The smallest rise that would have been found four times in five, had no other cell changed."""
    ratio: LogRatio | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Comparison:
    """What changed from the folder `a` to the folder `b`, or from the column `baseline` to the others."""

    a: Path
    b: Path
    changes: list[Change]
    warnings: list[str]
    method: str
    runs: tuple[Run, Run]
    expected: list[Case] = field(default_factory=list)
    """The cases that were planned on both sides, whether or not they could be compared."""
    baseline: str | None = None
    """None between two folders."""

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row per case and metric that both have."""
        columns, rows = self._rows()
        return data_frame(columns, rows, columns[: -len(_OWN_COLUMNS)])

    def write_csv(self, path: Path) -> None:
        """Write the table to `path`, which must be new or hold an earlier comparison."""
        ending = ",".join(_OWN_COLUMNS).encode()
        if path.is_file() and not path.read_bytes().partition(b"\r\n")[0].endswith(ending):
            raise PerfkitError(f"{path} exists and is not a comparison; give --out another name")
        replace_file(path, csv_text(*self._rows()))

    def _rows(self) -> tuple[list[str], list[dict[str, Any]]]:
        names = case_columns(self.runs[0].manifest.parameters)
        headers = {name: f"param_{name}" if name in _OWN_COLUMNS else name for name in names}
        rows = [
            vars(change)
            | {headers[name]: value for name, value in case_fields(change.case).items()}
            | {"flags": " ".join(change.flags)}
            for change in self.changes
        ]
        return [*headers.values(), *_OWN_COLUMNS], rows


@dataclass(frozen=True)
class Gate:
    """Where each cell's change in one metric stands against a limit."""

    metric: str
    limit_pct: float
    above: list[Change]
    """Surely beyond the limit."""
    undecided: list[Change]
    """Not surely beyond it, but with an interval that reaches past it."""
    within: list[Change]
    untested: list[Case]

    @property
    def is_inconclusive(self) -> bool:
        """Whether it neither failed nor may pass, as some cell or every cell escaped the test."""
        return not self.above and (bool(self.untested) or not (self.within or self.undecided))


def gate(comparison: Comparison, limit_pct: float, metric: str = SECONDS.name) -> Gate:
    """Test each cell for a rise beyond the limit, as `significant` does for the smallest effect."""
    if not 0 <= limit_pct < math.inf:
        raise PerfkitError(f"--fail-above {limit_pct} is out of range; give per cent, 0 or more")
    tested = [(one, one.ratio) for one in comparison.changes if one.metric == metric and one.ratio]
    # A fall counts as no change, or it would lower the bar that the rises must pass.
    rises = [ratio._replace(size=max(ratio.size, 0.0)) for _, ratio in tested]
    above, undecided, within = [], [], []
    for (one, ratio), is_sure in zip(tested, significant(rises, limit_pct), strict=True):
        if is_sure:
            above.append(one)
        elif ratio.interval_pct()[1] > limit_pct:
            undecided.append(one)
        else:
            within.append(one)
    cases = {one.case for one, _ in tested}
    untested = [
        case
        for case in comparison.expected
        if case not in cases and (metric, case.jobs) != (SLOWDOWN.name, 1)
    ]
    return Gate(metric, limit_pct, above, undecided, within, untested)

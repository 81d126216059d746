"""A comparison in words and tables, for the terminal and as Markdown. It imports no drawing library."""

import re
import statistics
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from perfkit._wording import counted
from perfkit.metrics import Metric
from perfkit.report.captions import assignments, one_line, sentence, titled
from perfkit.report.marks import mark_of
from perfkit.report.results import JOBS, Results, value_of
from perfkit.report.terminal import Table, cell_text, with_flags
from perfkit.results import Change, Comparison, SummaryRow
from perfkit.results.changes import Gate
from perfkit.results.derived import MEASURED

_MOST_NAMED = 3
_LARGEST_PERCENT = 99_999
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$]|:(?=\S)|(?<=www)\.")
_REFERENCE = re.compile(r"[@#](?=\w)")  # GitHub links these, and notifies the user, even when escaped.


@dataclass(frozen=True)
class ChangesText:
    """All that is said of a comparison, but for its warnings."""

    heading: str
    tables: list[Table]
    closing: list[str]


def describe_changes(comparison: Comparison, metrics: Collection[str]) -> ChangesText:
    """Every cell of those metrics, and the significant changes of any other."""
    changes = comparison.changes
    shown = [one for one in changes if one.metric in metrics or one.significant]
    results = Results(comparison.runs[0], [SummaryRow(one.case, one.metric) for one in changes])
    by_metric = {
        results.metric(name): [one for one in shown if one.metric == name]
        for name in dict.fromkeys(one.metric for one in shown)
    }
    sides = f"A = {comparison.a}, B = {comparison.b}"
    if comparison.baseline is not None:
        sides = f"A = {comparison.baseline}, B = each other column of {comparison.a}"
    tested = sum(one.ci_low is not None for one in changes)
    closing = [
        _key(shown),
        f"{sum(one.significant for one in changes)} of {tested} tested values changed significantly.",
        *_pairs(shown),
        *_sensitivity(comparison, next(iter(metrics))),
        comparison.method,
    ]
    return ChangesText(
        titled(one_line(sides), assignments(results.fixed)),
        [_table(results, metric, own) for metric, own in by_metric.items()],
        list(filter(None, closing)),
    )


def _table(results: Results, metric: Metric, changes: Sequence[Change]) -> Table:
    """One metric's changes, with a column for each parameter that varies."""
    names = [*results.varied, JOBS]
    rows = []
    for index, one in enumerate(changes):
        sides = (SummaryRow(one.case, one.metric, value, source=one.source) for value in (one.a, one.b))
        is_repeated = index > 0 and one.case.workload == changes[index - 1].case.workload
        rows.append(
            [
                "" if is_repeated else one_line(one.case.workload),
                *(one_line(value_of(one.case, name)) for name in names),
                *(cell_text(metric, side) for side in sides),
                _percent(one.change_pct) + ("*" if one.significant else ""),
                _interval(one),
            ]
        )
    headers = ["workload", *names, "A", "B", "change\n%", "interval\n%"]
    return with_flags(Table(metric.label, headers, rows), (one.flags for one in changes))


def _percent(change: float | None) -> str:
    if change is None:
        return ""
    if change > _LARGEST_PERCENT:  # Two scattered repeats can give an interval of any length.
        return f"{change:+.0e}"
    return f"{change:+.{1 if abs(change) < 9.95 else 0}f}"


def _interval(change: Change) -> str:
    return "" if change.ci_low is None else f"{_percent(change.ci_low)} to {_percent(change.ci_high)}"


def _key(changes: Sequence[Change]) -> str:
    """What the marks beside these changes mean."""
    entries = ["* significant"] if any(one.significant for one in changes) else []
    if derived := sorted({one.source for one in changes} - {MEASURED}):
        entries.append(f"~ {' or '.join(derived)}, not measured")
    flags = sorted({flag for one in changes for flag in one.flags})
    return "; ".join([*entries, *(f"{mark_of(flag).initial} {flag}" for flag in flags)])


def _pairs(changes: Sequence[Change]) -> Iterator[str]:
    if counts := [one.pairs for one in changes if one.pairs]:
        fewest = f"{min(counts)} to " if min(counts) < max(counts) else ""
        yield f"Paired values rest on {fewest}{counted(max(counts), 'pair')} of repeats."


def _sensitivity(comparison: Comparison, metric: str) -> Iterator[str]:
    """How large a change could have been seen where none was."""
    sizes = [
        one.detectable_pct
        for one in comparison.changes
        if one.metric == metric and one.detectable_pct is not None and not one.significant
    ]
    if not sizes:
        return
    typical, worst = (_percent(size) for size in (statistics.median(sizes), max(sizes)))
    extent = f"{typical} %" if typical == worst else f"{typical} % in the median cell, {worst} % in the worst"
    fix = "--precision" if comparison.baseline is not None else "Measuring both versions in one sweep"
    yield (
        f"Where {metric} shows no significant change, the smallest that could have been seen four times in "
        f"five is {extent}. {fix} finds smaller ones."
    )


def verdict(comparison: Comparison, gate: Gate) -> str:
    """What a gate found, in a sentence or two."""
    manifest, limit = comparison.runs[0].manifest, f"{gate.limit_pct:g} %"
    total = counted(len([*gate.above, *gate.undecided, *gate.within, *gate.untested]), "cell")

    def named(changes: Sequence[Change]) -> str:
        worst = sorted(changes, key=lambda one: -(one.ci_high or 0))[:_MOST_NAMED]
        return "; ".join(f"{one_line(manifest.describe(one.case))} ({_interval(one)} %)" for one in worst)

    if gate.above:
        rose = f"{gate.metric} surely rose by more than {limit}"
        return f"Gate failed: {rose} in {len(gate.above)} of {total}: {named(gate.above)}."
    if gate.is_inconclusive:
        cases = "; ".join(one_line(manifest.describe(case)) for case in gate.untested[:_MOST_NAMED])
        return (
            f"Gate not passed: {gate.metric} could not be tested in {len(gate.untested)} of {total} "
            f"({cases}). Each needs a value on both sides, from two repeats or more."
        )
    if gate.undecided:
        return (
            f"Gate passed, but a rise in {gate.metric} of more than {limit} is not ruled out in "
            f"{len(gate.undecided)} of {total}: {named(gate.undecided)}. One sweep of both versions with a "
            "smaller --precision narrows that."
        )
    return f"Gate passed: {gate.metric} rose by no more than {limit} in {len(gate.within)} of {total}."


def markdown(text: ChangesText, warnings: Sequence[str], outcome: str = "") -> str:
    """GitHub's flavour, for a pull request or a job summary. `outcome` is a gate's verdict."""
    blocks = [f"### {_escaped(text.heading)}", *([f"**{_escaped(outcome)}**"] if outcome else [])]
    for table in text.tables:
        rule = "|" + "|".join([":--", *["--:"] * (len(table.headers) - 1)]) + "|"
        header, *rows = (f"| {' | '.join(map(_escaped, row))} |" for row in (table.headers, *table.rows))
        blocks += [f"#### {_escaped(table.title)}", "\n".join([header, rule, *rows])]
    blocks += [f"> **Warning:** {_escaped(sentence(warning))}" for warning in warnings]
    return "\n\n".join([*blocks, *map(_escaped, text.closing)])


def _escaped(text: str) -> str:
    return _REFERENCE.sub(r"\g<0>&#8288;", _MARKUP.sub(r"\\\g<0>", " ".join(text.split())))

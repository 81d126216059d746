"""perfkit compare A B"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from perfkit.api.console import print_line, print_table, say
from perfkit.metrics import SECONDS, Metric
from perfkit.report.captions import assignments, one_line, titled
from perfkit.report.marks import mark_of
from perfkit.report.results import JOBS, Results, value_of
from perfkit.report.terminal import Table, cell_text, with_flags
from perfkit.results import Change, Comparison, SummaryRow, compare
from perfkit.results.comparison import DEFAULT_MIN_EFFECT_PCT
from perfkit.results.derived import MEASURED

EXAMPLES = """\
perfkit compare results/before results/after
perfkit compare results/before results/after --all --min-effect 2 --out change.pdf
"""
_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `perfkit compare`."""
    parser.add_argument("a", metavar="A", type=Path, help="the results folder to compare against")
    parser.add_argument("b", metavar="B", type=Path, help="the one that may have changed")
    parser.add_argument(
        "--min-effect",
        metavar="PERCENT",
        type=float,
        default=DEFAULT_MIN_EFFECT_PCT,
        help="the smallest change that matters (default %(default)g)",
    )
    parser.add_argument(
        "--all", action="store_true", help="list every metric; by default, time and significant changes"
    )
    parser.add_argument(
        "--out",
        metavar="FILE",
        type=_figure_path,
        help="the heatmap, with the whole table as .csv beside it (default: B/compared-with-<A>.png)",
    )


def _figure_path(text: str) -> Path:
    if Path(text).suffix.lower() not in _FIGURE_SUFFIXES:
        raise argparse.ArgumentTypeError(f"give a file name that ends in {', '.join(_FIGURE_SUFFIXES)}")
    return Path(text)


def run(args: argparse.Namespace) -> int:
    """Print the changes, then write their table and figure. Returns the exit status."""
    comparison = compare(args.a, args.b, args.min_effect)
    _print_changes(comparison, everything=args.all)
    for warning in comparison.warnings:
        say(f"warning: {warning}")
    figure = args.out or args.b / f"compared-with-{args.a.resolve().name}.png"
    comparison.write_csv(figure.with_suffix(".csv"))
    from perfkit.report.comparison import write_comparison  # Only now, so that the table does not wait.

    write_comparison(comparison, figure)
    say(f"wrote {figure} and {figure.with_suffix('.csv')}")
    return 0


def _print_changes(comparison: Comparison, everything: bool) -> None:
    changes = comparison.changes
    shown = [one for one in changes if everything or one.metric == SECONDS.name or one.significant]
    results = Results(comparison.runs[0], [SummaryRow(one.case, one.metric) for one in changes])
    print_line(titled(f"A = {comparison.a}, B = {comparison.b}", assignments(results.fixed)))
    for metric in dict.fromkeys(one.metric for one in shown):
        table = _table(results, results.metric(metric), [one for one in shown if one.metric == metric])
        print_line()
        print_table(table.headers, table.rows, table.title)
    print_line()
    if key := _key(shown):
        print_line(key)
    tested = sum(one.ci_low is not None for one in changes)
    print_line(f"{sum(one.significant for one in changes)} of {tested} tested values changed significantly.")
    print_line(comparison.method)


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
                "" if one.ci_low is None else f"{_percent(one.ci_low)} to {_percent(one.ci_high)}",
            ]
        )
    headers = ["workload", *names, "A", "B", "change\n%", "interval\n%"]
    return with_flags(Table(metric.label, headers, rows), (one.flags for one in changes))


def _percent(change: float | None) -> str:
    return "" if change is None else f"{change:+.{1 if abs(change) < 9.95 else 0}f}"


def _key(changes: Sequence[Change]) -> str:
    """What the marks beside these changes mean."""
    entries = ["* significant"] if any(one.significant for one in changes) else []
    if derived := sorted({one.source for one in changes} - {MEASURED}):
        entries.append(f"~ {' or '.join(derived)}, not measured")
    flags = sorted({flag for one in changes for flag in one.flags})
    return "; ".join([*entries, *(f"{mark_of(flag).initial} {flag}" for flag in flags)])

"""perfkit compare A B"""

import argparse
import math
from pathlib import Path

from perfkit.cli._console import print_table, say
from perfkit.report import draw_comparison
from perfkit.results import Comparison, compare
from perfkit.results.comparison import DEFAULT_MIN_EFFECT_PCT

EXAMPLES = """\
perfkit compare results/before results/after
perfkit compare results/before results/after --all --min-effect 2 --out change.pdf
"""
_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    comparison = compare(args.a, args.b, args.min_effect)
    _print_changes(comparison, everything=args.all)
    for warning in comparison.warnings:
        say(f"warning: {warning}")
    figure = args.out or args.b / f"compared-with-{args.a.resolve().name}.png"
    comparison.write_csv(figure.with_suffix(".csv"))
    draw_comparison(comparison, figure)
    say(f"wrote {figure} and {figure.with_suffix('.csv')}")
    return 0


def _print_changes(comparison: Comparison, everything: bool) -> None:
    table = comparison.table
    shown = table if everything else table[(table["metric"] == "seconds") | table["significant"]]
    rows = [
        (
            *(row[name] for name in ("dataset", "algorithm", "k", "jobs")),
            row["metric"] + ("" if row["source"] == "measured" else f" ({row['source']})"),
            f"{row['a']:.4g}",
            f"{row['b']:.4g}",
            "" if math.isnan(row["change_pct"]) else f"{row['change_pct']:+.1f} %",
            "" if math.isnan(row["ci_low"]) else f"{row['ci_low']:+.1f} to {row['ci_high']:+.1f} %",
            "yes" if row["significant"] else "",
            row["flags"],
        )
        for row in shown.to_dict("records")
    ]
    headers = ("dataset", "algorithm", "k", "jobs", "metric", "A", "B", "change", "interval", "significant")
    print_table((*headers, "flags"), rows, title=f"A = {comparison.a}, B = {comparison.b}")
    tested = table["ci_low"].notna().sum()
    print(f"\n{table['significant'].sum()} of {tested} tested values changed significantly.")
    print(comparison.method)

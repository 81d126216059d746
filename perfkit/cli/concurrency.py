"""perfkit concurrency: run 1 to N pinned copies of a kernel and draw the heatmaps."""

import argparse

from perfkit.cli._plan import add_plan_arguments, plan_from
from perfkit.cli._sweep import add_sweep_arguments, run_and_report

EXAMPLES = """\
perfkit concurrency --dataset 3DR --jobs 1..10
perfkit concurrency --dataset 3DR-synthetic --jobs 1..10 --quick --dry-run
perfkit concurrency --dataset points.csv --jobs 1,2,8 --k 32,100 --placement scatter
perfkit concurrency --command 'seq {k}' --k 100000,1000000 --jobs 1,2
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plan_arguments(parser, "concurrency")
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    return run_and_report(plan_from(args), args)

"""perfkit speedup: the paper's study of work and time saved, over data sets and k."""

import argparse

from perfkit.cli._plan import add_plan_arguments, plan_from
from perfkit.cli._sweep import add_sweep_arguments, run_and_report

EXAMPLES = """\
perfkit speedup --datasets MGT S-NS CRP --k 1..4096
perfkit speedup --datasets 3DR-synthetic --quick
perfkit speedup --datasets points.csv --columns 2.. --algorithms standard,tie,norm,norm+positive,fast
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plan_arguments(parser, "speedup")
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    return run_and_report(plan_from(args), args)

"""`perfkit report`: redraw a results folder."""

import argparse
from pathlib import Path

from perfkit.cli._finish import finish

EXAMPLES = """\
perfkit report results/3DR-1a2b3c4d
perfkit report results/3DR-1a2b3c4d --model
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="a results folder: finished, running or killed"
    )
    parser.add_argument(
        "--model",
        action="store_true",
        help="first model and estimate what was not counted, as the end of a sweep does; "
        "it takes every core, so wait until nothing is being timed",
    )


def run(args: argparse.Namespace) -> int:
    finish(args.folder, with_model=args.model)
    return 0

"""The flags that say how to read a file of points."""

import argparse
from dataclasses import fields

from perfkit.datasets import ReadOptions


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """A flag for each field of ReadOptions."""
    group = parser.add_argument_group("reading a file of points (all but --columns are seldom needed)")
    group.add_argument("--columns", metavar="LIST", help="by name or by number from 1: x,y or 2..4 or 2..")
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns"
    )
    group.add_argument("--delimiter", metavar="MARK", help="comma, semicolon, tab, pipe, space or a mark")
    group.add_argument("--decimal", metavar="MARK", help="point or comma")
    group.add_argument(
        "--missing", metavar="LIST", help="more values that mean missing: --missing=-999,unknown"
    )
    group.add_argument("--skip-lines", metavar="LIST", help="lines to leave out: 1..3,250")
    group.add_argument("--encoding", metavar="NAME", help="for column names in a code page such as cp1251")
    group.add_argument("--array", metavar="NAME", help="which array of .npz or JSON, or file of an archive")


def read_options(args: argparse.Namespace) -> ReadOptions:
    """What those flags were given."""
    return ReadOptions(**{field.name: getattr(args, field.name) for field in fields(ReadOptions)})

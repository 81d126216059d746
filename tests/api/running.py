"""Sweeps that draw nothing and count nothing, through the command line and through Python."""

import shlex
from pathlib import Path

import perfkit
from perfkit.cli import main

LEAN = {"jobs": 1, "repeats": 1, "counters": "none", "oversubscribe": True, "figures": False, "quiet": True}


def command(line):
    lean = "concurrency --jobs 1 --repeats 1 --counters none --oversubscribe --no-figures"
    return main(shlex.split(f"{lean} {line}"))


def measure(workloads=(), **settings):
    return perfkit.measure(workloads, **LEAN | settings)


def only_folder():
    (folder,) = Path("results").iterdir()
    return folder


def script(path, text):
    Path(path).write_text(f"#!/bin/sh\n{text}\n")
    Path(path).chmod(0o755)


def lines_of(path):
    return set(Path(path).read_text().splitlines())

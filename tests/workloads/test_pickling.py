"""A function object's fingerprint follows what it does, and not where or when it was defined."""

import os
import subprocess
import sys
import threading

import pytest

from perfkit import PerfkitError
from perfkit.workloads.function import FunctionObjectWorkload

SOURCE = """
import dataclasses, enum, functools, typing
import numpy as np

WORDS = {"rows", "cols", "diagonal", frozenset({"a", "b", "c"})}
TABLE = np.arange(1000)
unrelated = 1

class Order(enum.Enum):
    ROWS = 1

class Pair(typing.NamedTuple):
    x: int = 11

class Meta(type):
    limit = 17

@dataclasses.dataclass
class Box(typing.Generic[typing.TypeVar("T")], metaclass=Meta):
    side: int = 12

    @property
    def area(self):
        return self.side ** 2

@functools.cache
def cached(n):
    return cached(n - 1) if n else 13

def helper(n):
    return helper(n - 1) if n else 14

def make(captured):
    def factory(n, scale=15):
        return lambda: (
            helper(n), cached(n), captured, WORDS, TABLE, Order, Pair(),
            Box().area, n in {"x", "y"}, np.unrelated
        )
    return factory

factory = make([16])
"""


def digest(source, filename="cell-1"):
    names = {"__name__": "__main__"}
    exec(compile(source, filename, "exec"), names)
    return FunctionObjectWorkload.of(names["factory"]).digest


@pytest.mark.slow
def test_it_is_the_same_in_another_process_with_other_hash_seeds():
    program = f"{SOURCE}\nfrom perfkit.workloads.pickling import pickled\nprint(pickled(factory, '')[1])"
    printed = {
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(printed) == 1


def test_its_place_comments_and_unused_neighbours_do_not_count():
    assert digest("# Moved down.\n\n" + SOURCE.replace("unrelated = 1", "unrelated = 2"), "cell-9") == digest(
        SOURCE
    )


@pytest.mark.parametrize(
    "old", ["11", "12", "13", "14", "15", "16", "17", "1000", "** 2", "ROWS = 1", "diagonal"]
)
def test_any_code_or_data_that_it_reaches_counts(old):
    assert digest(SOURCE.replace(old, f"{old}0")) != digest(SOURCE)


def test_a_function_of_a_module_follows_the_file_that_workers_will_import(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = "import pickled_helper\nfactory = lambda: pickled_helper.work"
    (tmp_path / "pickled_helper.py").write_text("def work(): return 1")
    before = digest(source)
    (tmp_path / "pickled_helper.py").write_text("def work(): return 2")
    assert digest(source) != before


def test_a_scripts_function_runs_where_the_script_is_absent():
    names = {"__name__": "__main__"}
    exec(SOURCE.replace(", np.unrelated", ""), names)
    program = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read())(3)()[:3])"
    content = FunctionObjectWorkload.of(names["factory"]).content
    assert subprocess.check_output([sys.executable, "-c", program], input=content) == b"(14, 13, [16])\n"


def test_what_cannot_be_sent_is_refused_in_one_line():
    lock = threading.Lock()
    with pytest.raises(PerfkitError, match=r"^mine cannot be sent .*lock.*inside the factory"):
        FunctionObjectWorkload.of(lambda: lock.acquire, "mine")

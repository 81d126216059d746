"""A file's functions reach the processes that it starts, and each file keeps the modules beside it."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

from perfkit.workloads import Arguments, FunctionWorkload
from perfkit.workloads.importing import import_function
from tests.api.running import command

POOLS = """
import multiprocessing, sys
import helper

def whose(_):
    import random
    random.random()
    return {owner!r}, helper.OWNER, "perfkit" in sys.modules

def make(method):
    def work():
        if method == "loky":
            import joblib
            (found,) = joblib.Parallel(2)([joblib.delayed(whose)(0)])
        else:
            with multiprocessing.get_context(method).Pool(1) as pool:
                (found,) = pool.map(whose, [0])
        assert found == ({owner!r}, {owner!r}, False), found
    return work
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(path, source):
    """A file, beside a module `helper` that knows its folder."""
    path = Path(path)
    path.parent.mkdir(exist_ok=True)
    path.write_text(source.format(owner=str(path.parent)))
    path.with_name("helper.py").write_text(f"OWNER = {str(path.parent)!r}\n")
    return f"{path}:make"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "methods"),
    [
        (["a/random.py"], "spawn,forkserver,loky"),
        (["a/joblib.py"], "loky"),
        ([os.fsdecode(b"a \xff/my-bench.v2.py")], "spawn"),
        (["old/bench.py", "new/bench.py"], "spawn,forkserver,loky"),
    ],
    ids=["stdlib", "installed", "no-identifier", "twins"],
)
def test_a_child_process_runs_the_very_file_that_was_named(files, methods):
    flags = [word for file in files for word in ("--workload", write(file, POOLS))]
    lean = f"--param method={methods} --jobs 1 --repeats 1 --counters none --no-figures --timeout 60"
    done = subprocess.run(
        [sys.executable, "-m", "perfkit", "concurrency", *lean.split(), *flags], capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def test_each_file_gets_the_modules_beside_it_whenever_it_imports_them():
    source = "import helper as early\ndef make():\n    import helper\n    return early.OWNER, helper is early"
    made = {owner: import_function(write(f"{owner}/bench.py", source))[0] for owner in ("old", "new")}
    for owner in ("old", "new", "old"):
        assert made[owner]() == (owner, True)


def test_two_functions_of_a_file_share_its_module_until_it_is_edited():
    write("a/bench.py", "def make(): ...\ndef other(): ...")
    (make, files), (other, _) = import_function("a/bench.py:make"), import_function("a/bench.py:other")
    assert inspect.unwrap(make).__globals__ is inspect.unwrap(other).__globals__
    assert files == [str(Path("a/bench.py").resolve())]
    write("a/bench.py", "def added(): return 7")
    os.utime("a/bench.py", (1, 1))
    assert import_function("a/bench.py:added")[0]() == 7


def test_only_the_users_own_files_are_watched():
    run = FunctionWorkload(write("a/bench.py", "import helper\ndef make(): return print")).prepare(
        Arguments({}), 0, None
    )
    assert {Path(path).name for path in run.files_used()} == {"bench.py", "helper.py"}
    assert not hasattr(sys.modules["_perfkit_file"], "__file__")


@pytest.mark.slow
def test_a_file_named_like_a_standard_module_can_import_that_module():
    spec = write("a/colorsys.py", "import colorsys\ndef make(): return lambda: colorsys.rgb_to_hsv(0, 0, 0)")
    assert command(f"--workload {spec}") == 0

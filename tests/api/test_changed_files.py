"""A changed program, library, module or input never passes as done, and an output is no change."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from perfkit.results import read_run
from perfkit.workloads.used_files import files_of_command
from tests.api.running import command, measure, only_folder, script
from tests.c.compiler import cc

slow = pytest.mark.slow
PYTHON = f"{sys.executable} -S"


def build(version):
    Path("value.c").write_text(f"int value(void) {{ return {version}; }}\n")
    cc("-shared", "-fPIC", "value.c", "-o", "libvalue.so")
    script("prog", f"true {version}")
    Path("helper.py").write_text(f"VERSION = {'1' * version}\n")
    Path("data").write_text(f"{version}\n")
    Path("sub").mkdir(exist_ok=True)
    for copy in ("sub/data", "data1"):
        shutil.copy("data", copy)
    Path("data0").write_text("the same")


@pytest.mark.parametrize(
    ("flags", "changed"),
    [
        pytest.param("--command 'env A=1 ./prog'", "prog", marks=slow),
        pytest.param("--command \"sh -c './prog'\"", "prog", marks=slow),
        ("--command ./wrapper", "prog"),
        pytest.param("--command 'make -s'", "prog", marks=slow),
        pytest.param("--command ./linked", "libvalue.so", marks=slow),
        pytest.param(f"--command '{PYTHON} -m main'", "helper.py", marks=slow),
        pytest.param("--command cat --input data", "data", marks=slow),
        pytest.param("--command 'sort data'", "data", marks=slow),
        pytest.param("--command cat --input 'data{job}' --jobs 2", "data1", marks=slow),
        pytest.param("--command 'env -C sub sort data'", "sub/data", marks=slow),
        pytest.param("--command 'grep -r . sub'", "sub/data", marks=slow),
        pytest.param("--command \"sh -c 'cat <> data'\"", "data", marks=slow),
        pytest.param("--command 'true {tmp}' --prepare 'cp data {tmp}'", "data", marks=slow),
        pytest.param("--command './untraceable ./prog'", "prog", marks=slow),
        pytest.param("--workload pooled:in_a_pool", "helper.py", marks=slow),
        ("--workload main:imports", "helper.py"),
        pytest.param("--workload main.py:imports", "helper.py", marks=slow),
        pytest.param("--workload late:imports", "helper.py", marks=slow),
        pytest.param("--workload native:loads", "libvalue.so", marks=slow),
    ],
)
def test_a_changed_file_is_named_and_its_folder_refused(flags, changed, capsys, monkeypatch):
    for name in ("main", "late", "helper", "pooled", "native"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    build(1)
    script("wrapper", 'name=pro; "./${name}g"')
    script("untraceable", "grep -q 'TracerPid:.0' /proc/self/status && \"$@\"")
    Path("Makefile").write_text("all:\n\t./wrapper\n")
    Path("main.c").write_text("int value(void);\nint main(void) { return !value(); }\n")
    cc("main.c", "-L.", "-lvalue", "-Wl,-rpath,$ORIGIN", "-o", "linked")
    Path("main.py").write_text("import helper\ndef imports(): return int\n")
    Path("late.py").write_text(
        "import importlib\ndef imports(): return lambda: importlib.import_module('hel' + 'per')\n"
    )
    Path("pooled.py").write_text(
        "import multiprocessing\n"
        "def task(): import helper\n"
        "def in_a_pool(): return lambda: multiprocessing.Pool(1).apply(task)\n"
    )
    Path("native.py").write_text("import ctypes\ndef loads(): return ctypes.CDLL('./libvalue.so').value\n")
    assert command(f"{flags} --out mine") == command(f"{flags} --out mine") == 0
    assert "; to measure afresh, give --out a new folder" in capsys.readouterr().err
    build(2)
    assert command(f"{flags} --out mine") == 2
    assert f"mine holds older samples: {changed}, which" in capsys.readouterr().err


@slow
def test_each_version_gets_a_default_folder_and_finds_it_again(capsys):
    folders = []
    for version, repeats in ((1, 1), (2, 1), (1, 2), (2, 3)):
        script("prog", f"true {version}")
        folders.append(measure("env ./prog", repeats=repeats).folder)
    assert folders[:2] == folders[2:] and len(set(folders)) == 2
    assert [len(read_run(folder).repeats) for folder in folders[:2]] == [2, 3]


@slow
def test_a_copy_of_a_project_is_held_against_its_own_files(tmp_path, monkeypatch):
    (tmp_path / "old").mkdir()
    monkeypatch.chdir(tmp_path / "old")
    script("prog", "true")
    assert command("--command 'env ./prog' --out mine") == 0
    monkeypatch.chdir(shutil.copytree(tmp_path / "old", tmp_path / "new"))
    assert command("--command 'env ./prog' --out mine") == 0
    script("prog", "true changed")
    assert command("--command 'env ./prog' --out mine") == 2


@slow
def test_a_link_or_path_that_leads_to_another_program_is_a_change(tmp_path, monkeypatch):
    for version in "12":
        Path(version).mkdir()
        shutil.copy(shutil.which("true" if version == "1" else "echo"), f"{version}/prog")
    script("by-link", "now/prog")
    script("by-path", "prog")
    for version, status in (("1", 0), ("2", 2)):
        Path("now").unlink(missing_ok=True)
        Path("now").symlink_to(version)
        monkeypatch.setenv("PATH", str(tmp_path / version), prepend=":")
        for name in ("by-link", "by-path"):
            assert command(f"--command ./{name} --out {name}.out") == status


@slow
def test_what_a_run_or_its_prepare_writes_is_not_taken_for_code():
    script("make-it", 'printf "#!/bin/sh\\n# $$\\n" > $1; chmod +x $1')
    line = "--command \"sh -c './make-it a; ./a; ./b; cat log >> log2; date +%N >> log'\""
    line += " --prepare './make-it b'"
    Path("log").touch()
    assert command(line) == command(f"{line} --repeats 2") == command(f"{line} --repeats 3") == 0
    assert len(read_run(only_folder()).repeats) == 3


def test_a_program_that_changes_during_a_sweep_stops_it_and_keeps_the_earlier_samples(capsys):
    script("prog", "true")
    script("wrapper", "./prog; echo >> runs; test $(wc -l < runs) != 4 || echo true >> prog")
    assert command("--command ./wrapper --repeats 9 --prepare true") == 2
    assert "prog changed after ./wrapper was first run" in capsys.readouterr().err
    assert len(read_run(only_folder()).repeats) == 2


@slow
def test_a_shared_module_counts_for_each_column_and_a_failing_columns_for_none(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    Path("common").mkdir()
    Path("common/__init__.py").write_text("from . import inner\n")
    Path("common/inner.py").touch()
    for name, work in (("one", "int"), ("two", "int"), ("broken", "None")):
        Path(f"{name}.py").write_text(f"import common\ndef f(): return {work}\n")
    assert command("--workload broken:f --workload one:f --workload two:f") == 1
    _, *good = read_run(only_folder()).manifest.workloads
    assert [sorted(Path(key).name for key in one.files) for one in good] == [
        ["__init__.py", "inner.py", f"{name}.py"] for name in ("one", "two")
    ]


@slow
def test_a_closure_is_held_against_what_its_modules_import(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    Path("outer_module.py").write_text("import inner_module\n")
    Path("inner_module.py").write_text("SIZE = 1\n")
    import outer_module

    first = measure(lambda: lambda: outer_module).folder
    Path("inner_module.py").write_text("SIZE = 22\n")
    assert measure(lambda: lambda: outer_module).folder != first


@slow
@pytest.mark.parametrize("is_built_already", [False, True])
def test_a_program_that_prepare_builds_resumes_and_is_not_pooled_with_its_next_version(is_built_already):
    script("source", "true")
    Path("Makefile").write_text("prog: source\n\tcp source prog\n")
    if is_built_already:
        subprocess.run(["make", "-s"], check=True)
    line = "--command ./prog --prepare 'make -s' --out mine"
    assert command(line) == command(f"{line} --repeats 2") == 0
    script("source", "true changed")
    assert command(f"{line} --repeats 3") == 2
    assert len(read_run("mine").repeats) == 2


@slow
def test_what_another_column_writes_and_the_results_themselves_are_no_change():
    line = (
        "--command \"sh -c 'date +%N > shared'\" --command 'cat shared' --command 'grep -r x .' --ok-exit 0,1"
    )
    Path("shared").touch()
    assert command(f"{line} --repeats 3") == 0


@slow
def test_a_library_counts_for_each_factory_of_its_module_and_so_does_the_link_to_it(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    for version in (1, 2):
        build(version)
        Path("libvalue.so").rename(f"libvalue.so.{version}")
    Path("libvalue.so").symlink_to("libvalue.so.1")
    Path("twins.py").write_text("import ctypes\nctypes.CDLL('./libvalue.so')\na = b = lambda: int\n")
    assert command("--workload twins:a --workload twins:b --out mine") == 0
    Path("libvalue.so").unlink()
    Path("libvalue.so").symlink_to("libvalue.so.2")
    assert [command(f"--workload twins:{name} --out mine") for name in "ab"] == [2, 2]


@pytest.mark.parametrize(("prefix", "folder"), [(None, "/project/__pycache__"), ("/cache", "/cache/project")])
def test_cached_bytecode_stands_for_its_source(prefix, folder, monkeypatch):
    monkeypatch.setattr(sys, "pycache_prefix", prefix)
    assert files_of_command([], f"r{folder}/helper.cpython-312.opt-1.pyc\0".encode()) == {
        "/project/helper.py"
    }


def test_without_a_trace_the_named_programs_and_scripts_count(tmp_path):
    script("prog", "true")
    subprocess.run(["touch", "tool.py", "out.txt"], check=True)
    found = files_of_command(["sh", "-c", "A=1 ./prog;python3x 'tool.py' >out.txt"], b"")
    assert found == {"sh", f"{tmp_path}/prog", f"{tmp_path}/tool.py"}

"""The shape of the package: imports run one way, start-up is light, and every command explains itself."""

import ast
import graphlib
import re
import shlex
import subprocess
import sys

import pytest

from perfkit.cli import COMMANDS, _parse, main
from tests.conftest import ROOT

# A package imports only those before it, as docs/architecture.md says.
LAYERS = [
    *("_version", "errors", "_wording", "_native", "machine", "counters", "kmeans", "datasets", "results"),
    *("report", "concurrency", "examples", "model", "study", "doctor", "slurm", "cli", "__main__"),
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "perfkit").rglob("*.py")
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports_of(module):
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES or name == "perfkit._native" else node.module for name in names}
    return {name for name in found if name.startswith("perfkit")}


def test_no_module_imports_itself_by_any_path():
    order = list(graphlib.TopologicalSorter({name: imports_of(name) for name in MODULES}).static_order())
    assert order.index("perfkit.errors") < order.index("perfkit.cli")


def test_a_package_imports_only_those_before_it():
    def layer(name):
        return LAYERS.index(name.split(".")[1]) if "." in name else len(LAYERS)

    inner = [name for name in MODULES if not name.endswith("__main__")]
    assert not [(name, used) for name in inner for used in imports_of(name) if layer(used) > layer(name)]


def test_perfkit_and_its_workers_load_no_heavy_library():
    code = "import sys, perfkit, perfkit.concurrency.worker; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "matplotlib", "scipy", "rich", "pooch", "joblib"} & set(loaded.split())


def commands_in(text):
    """The arguments of each line that calls perfkit."""
    lines = re.findall(r"^\s*(?:python -m )?perfkit[ .]([a-z]+\b(?: .*)?)$", text.replace("\\\n", " "), re.M)
    calls = [shlex.split(line, comments=True) for line in lines if line.split()[0] in COMMANDS]
    return [call[: call.index(">")] if ">" in call else call for call in calls]


@pytest.mark.parametrize(
    "command",
    ["", *COMMANDS, "datasets list", "datasets get", "datasets describe", "slurm submit", "slurm status"],
)
def test_every_help_ends_with_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    examples = commands_in(capsys.readouterr().out.partition("examples:")[2])
    assert examples
    for arguments in examples:
        _parse(arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_docs_commands_parse_and_their_links_lead_somewhere(page):
    text = page.read_text()
    for arguments in commands_in(text):
        _parse(arguments)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []

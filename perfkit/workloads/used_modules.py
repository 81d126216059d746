"""Which Python modules count as a factory's code."""

import ast
import functools
import importlib.util
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from perfkit.workloads.used_files import is_users


def files_of_modules(homes: Collection[str], newly_loaded: Iterable[str]) -> set[str]:
    """The files of these modules, and of the user's modules that they import in any number of steps.

    What this process has loaded does not tell: it serves every column, and a pool's processes import for
    themselves. The packages of `homes` count as the user's even where they are installed.
    """
    waiting, seen, found = [*homes, *newly_loaded], set(), set()
    packages = {name.partition(".")[0] for name in homes} - {"perfkit", *sys.stdlib_module_names}
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            spec = _spec_of(name)
            path = os.path.abspath(spec.origin) if spec and spec.origin and spec.has_location else None  # noqa: PTH100 (it drops each ..)
            if spec and path and (name.partition(".")[0] in packages or is_users(path)):
                found.add(path)
                waiting += _imports(path, spec.parent)
    return found


def _spec_of(name: str) -> ModuleSpec | None:
    """Unlike importlib.util.find_spec(), this imports nothing."""
    if isinstance(module := sys.modules.get(name), ModuleType):
        spec = vars(module).get("__spec__")
        return spec if isinstance(spec, ModuleSpec) else None
    if "." not in name:
        return PathFinder.find_spec(name)
    package, _, last = name.rpartition(".")
    parent = _spec_of(package)
    spec = PathFinder.find_spec(last, list(parent.submodule_search_locations or ())) if parent else None
    if spec:
        spec.name = name
    return spec


@functools.cache
def _imports(path: str, package: str | None) -> list[str]:
    try:
        names = list(_imported_names(ast.parse(Path(path).read_bytes()), package))
    except (OSError, SyntaxError, ValueError):  # It is compiled.
        return []
    return [name.rsplit(".", parts)[0] for name in names for parts in range(name.count(".") + 1)]


def _imported_names(tree: ast.AST, package: str | None) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{source}.{alias.name}" for alias in node.names)

"""Finds the function that module:name or path/to/file.py:name stands for."""

import functools
import importlib
import importlib.util
import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from perfkit.errors import PerfkitError


def is_function_name(spec: str) -> bool:
    """Whether the text has either form. Nothing is looked up."""
    module, _, attribute = spec.rpartition(":")
    dotted = [attribute] if module.endswith(".py") else [module, attribute]
    return bool(module) and all(part and "/" not in part for name in dotted for part in name.split("."))


def import_function(spec: str) -> tuple[Any, list[str]]:
    """The object of that name, and the file of its module, if that has one."""
    return _import_function(spec, Path.cwd())


@functools.cache
def _import_function(spec: str, working_directory: Path) -> tuple[Any, list[str]]:
    source, _, attribute = spec.rpartition(":")
    try:
        found: Any = _import(source)
    except (Exception, SystemExit) as error:
        raise PerfkitError(f"--workload {spec}: {_why_not_imported(source, error)}") from error
    files = [found.__file__] if getattr(found, "__file__", None) else []
    for name in attribute.split("."):
        if not hasattr(found, name):
            own = [key for key, _ in inspect.getmembers(found, inspect.isfunction) if key[0] != "_"]
            raise PerfkitError(f"{source} has no {attribute!r}; its functions are {', '.join(own) or 'none'}")
        found = getattr(found, name)
    return found, files


def _import(source: str) -> ModuleType:
    if not source.endswith(".py"):
        _search_in(Path.cwd())  # As `python -m` does, and the `perfkit` script does not.
        return importlib.import_module(source)
    path = Path(source).resolve(strict=True)
    _search_in(path.parent)
    # Its own name might be that of a loaded module.
    spec = importlib.util.spec_from_file_location(f"_perfkit_workload_{len(sys.modules)}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _search_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _why_not_imported(source: str, error: BaseException) -> str:
    if source.endswith(".py") and not Path(source).is_file():
        return f"there is no file {source}; check the path"
    if isinstance(error, ModuleNotFoundError) and error.name:
        if f"{source}.".startswith(f"{error.name}."):
            return f"there is no module {error.name!r}; run from its folder, or give path/to/file.py:factory"
        return f"it needs the module {error.name!r}; install that beside perfkit"
    place = traceback.extract_tb(error.__traceback__)[-1]
    where = "" if isinstance(error, SyntaxError) else f" ({Path(place.filename).name}, line {place.lineno})"
    return f"importing it raised {type(error).__name__}: {error}{where}; mend the module"

"""Which of the files that a run touched count as the workload: the user's code, and inputs that it names."""

import ast
import functools
import importlib.util
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType

SCRIPT_SUFFIXES = (".py", ".sh", ".pl", ".rb", ".js", ".R", ".jl", ".lua", ".jar")

_CODE = re.compile(r"\.(so(\.[0-9.]+)?|pm|mjs|cjs|class|php|tcl|awk|bash|wasm)$")
# These differ between the nodes of a cluster, and there are thousands.
_INSTALLED = re.compile(
    r"^/((usr/)?lib(32|64)?|usr/share|etc|proc|sys)/|/((site|dist)-packages|lib(64)?/python3[^/]*|node_modules)/"
)
_WORD = re.compile(r"""[^\s;&|<>()'"`=]+""")
_PERFKIT = f"{Path(__file__).resolve().parents[1]}/"


def files_of_command(argv: Sequence[str], trace: bytes, began_ns: int) -> set[str]:
    """From the launcher's log of a run. Whatever was written since `began_ns` is output, and is left out.

    These are the programs that ran, the user's scripts and libraries, and the files that it names and reads.
    Without a log, they are the programs and scripts that it names.
    """
    logged: dict[str, set[str]] = {"x": set(), "r": set(), "w": set()}
    for entry in set(os.fsdecode(trace).split("\0")[:-1]):
        logged[entry[0]].add(entry[1:])
    words = {*argv, *(word for text in argv for word in _WORD.findall(text)), *logged["x"]}
    # Each file as it is to be found again, with its path now.
    named = {path: path for path in map(os.path.abspath, words)}
    named |= {word: path for word in words if "/" not in word and (path := shutil.which(word))}
    opened = logged["x"] | logged["r"]
    found = {
        file: path
        for file, path in named.items()
        if (os.path.realpath(path) in opened if trace else _is_code(path))
    }
    code = (_source_of(path) for path in logged["r"] if _is_users(path) and _is_code(path))
    found |= {path: path for path in code}
    return {
        file
        for file, path in found.items()
        if os.path.realpath(path) not in logged["w"] and is_older_file(path, began_ns)
    }


def is_older_file(path: str, moment_ns: int) -> bool:
    """Whether it is an ordinary file on a disk that has not changed since that moment."""
    is_on_disk = not os.path.realpath(path).startswith(("/proc/", "/sys/"))
    return is_on_disk and os.path.isfile(path) and Path(path).stat().st_ctime_ns < moment_ns  # noqa: PTH113 (any text may be tried)


def _is_users(path: str) -> bool:
    return not (_INSTALLED.search(path) or path.startswith(_PERFKIT))


def _is_code(path: str) -> bool:
    return path.endswith((*SCRIPT_SUFFIXES, ".pyc")) or bool(_CODE.search(path)) or _is_program(path)


def _is_program(path: str) -> bool:
    """The mode alone does not tell: on some file systems every file is executable."""
    with suppress(OSError):
        if shutil.which(path) and Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(4).startswith((b"#!", b"\x7fELF"))
    return False


def _source_of(path: str) -> str:
    """Python reads a module's cached bytecode, and only looks at the date of its source."""
    folder, name = Path(path).parent, Path(path).name
    return str(folder.parent / f"{name.partition('.')[0]}.py") if folder.name == "__pycache__" else path


def mapped_libraries() -> set[str]:
    """The user's own files that this process has mapped as code."""
    lines = (line.split(maxsplit=5) for line in os.fsdecode(Path("/proc/self/maps").read_bytes()).split("\n"))
    paths = {line[5] for line in lines if len(line) > 5 and "x" in line[1]}
    return {path for path in paths if path.startswith("/") and _is_users(path)}


def files_of_modules(homes: Iterable[str], newly_loaded: Iterable[str]) -> set[str]:
    """The files of the user's modules that those in `homes` import, in any number of steps.

    A worker serves every column, so a module that is not new to it may still be this column's. The
    packages of `homes` count as the user's even where they are installed.
    """
    waiting = [*homes, *newly_loaded]
    packages = {name.partition(".")[0] for name in homes} - {"perfkit", *sys.stdlib_module_names}
    found: set[str] = set()
    while waiting:
        name = waiting.pop()
        module = sys.modules.get(name)
        path = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        is_new = isinstance(path, str) and path not in found
        if path and is_new and (name.partition(".")[0] in packages or _is_users(path)):
            found.add(path)
            waiting += _imports(path, vars(module).get("__package__"))
    return {os.path.abspath(path) for path in found}  # noqa: PTH100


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

"""Gives every Python file a module name of its own, which spells its path: _perfkit_file.%2Fa%2Fbench

A process that multiprocessing or joblib starts inherits only sys.path, and imports functions by their
module's name. This module's folder is on that path, so such a process can import any of these names.
It imports nothing of perfkit, as that would add to the time of each such process.
"""

import os
import sys
from collections.abc import Collection, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from urllib.parse import quote, unquote_to_bytes

__path__: list[str] = []  # It is a package, whose modules _Finder finds.
del __file__  # Or it would count among the files of the user's package.

_loaded_before = set(sys.modules)
_set_aside: dict[str, dict[str, ModuleType]] = {}
"""Each folder that has been used, with those of its modules whose names another folder has taken."""


def module_name(path: Path) -> str:
    """The name by which any process imports the file at this absolute path."""
    return f"{__name__}.{quote(os.fsencode(path), safe='').replace('.', '%2E')}"


def use_folder_of(path: Path) -> None:
    """Let imports find the modules beside a file. The file itself hides no module that is installed."""
    use_folder(str(path.parent), not_hiding={path.stem, *sys.stdlib_module_names})


def use_folder(folder: str, not_hiding: Collection[str]) -> None:
    """Let imports find this folder's modules first, even if another folder has supplied the same names."""
    own = _set_aside.setdefault(folder, {})
    for name, home in _homes().items():
        if home != folder and _supplies(folder, name):
            for loaded in [one for one in sys.modules if one.partition(".")[0] == name]:
                _set_aside[home][loaded] = sys.modules.pop(loaded)
    sys.modules.update(own)
    own.clear()

    others = [entry for entry in sys.path if entry != folder]
    clashes = [name for name in _names_in(folder) if name in not_hiding]
    ahead = [
        place
        for place, entry in enumerate(others, 1)
        if _is_installed(entry) and any(_supplies(entry, name) for name in clashes)
    ]
    others.insert(max(ahead, default=0), folder)
    sys.path[:] = others


def _homes() -> dict[str, str]:
    """The top-level modules that came from a folder that has been used, each with that folder."""
    homes = {}
    for name in [one for one in sys.modules if "." not in one and one not in _loaded_before]:
        if spec := getattr(sys.modules[name], "__spec__", None):
            place = next(iter(spec.submodule_search_locations or ()), spec.origin)
            if place and (home := str(Path(place).parent)) in _set_aside and not _is_installed(home):
                homes[name] = home
    return homes


def _names_in(folder: str) -> set[str]:
    try:
        return {path.name.partition(".")[0] for path in Path(folder).iterdir()}
    except OSError:  # Importing the file will tell what is wrong.
        return set()


def _supplies(folder: str, name: str) -> bool:
    return PathFinder.find_spec(name, [folder]) is not None


def _is_installed(entry: str) -> bool:
    """Whether an entry of sys.path holds the standard library or installed packages."""
    path = Path(entry)
    return path == Path(os.__file__).parent or path.name in ("lib-dynload", "site-packages", "dist-packages")


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, quoted = name.partition(".")
        if package != __name__ or not quoted.startswith("%2F"):
            return None
        file = os.fsdecode(unquote_to_bytes(quoted))
        use_folder_of(Path(file))
        loader = SourceFileLoader(name, file)
        return spec_from_file_location(name, file, loader=loader, submodule_search_locations=None)


sys.meta_path.append(_Finder)

"""--workload module:factory: a user's function, which gets the points and k and returns what to measure."""

import functools
import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from perfkit import kmeans
from perfkit.concurrency.workloads.base import Points, Shape, Stop, Task, Workload, digest_of
from perfkit.counters import Meter, Reading
from perfkit.errors import PerfkitError

_SEEDS = 2**32  # What scikit-learn's random_state and numpy's RandomState accept.


@dataclass(frozen=True)
class FactoryWorkload(Workload):
    def __post_init__(self) -> None:
        module, _, attribute = self.name.rpartition(":")
        dotted = [attribute] if module.endswith(".py") else [module, attribute]
        if (
            not module
            or not all(part for name in dotted for part in name.split("."))
            or "/" in "".join(dotted)
        ):
            raise PerfkitError(
                f"--workload {self.name!r} names no function; write module:factory or path/to/file.py:factory"
            )

    def check(self, shape: Shape | None, k: int) -> None:
        _load(self.name)

    def prepare(self, points: Points | None, k: int, seed: int) -> Task:
        assert points is not None
        factory, takes_seed, _ = _load(self.name)
        # A copy, so that a function that works in place cannot change what later runs are given.
        work = factory(points.copy(), k, **({"seed": seed % _SEEDS} if takes_seed else {}))
        if not callable(work):
            raise PerfkitError(
                f"{self.name} returned {type(work).__name__}, not a callable; "
                "end the factory with `return lambda: ...` around the work to measure"
            )
        if any(is_lazy(work) for is_lazy in _LAZY):
            raise PerfkitError(
                f"{self.name} returned a generator or async function, which does no work when called; "
                "return a plain function that runs it to its end"
            )
        return _CallableTask(work)

    def fingerprint(self) -> str:
        return digest_of(_load(self.name).files)

    def working_bytes(self, shape: Shape | None, k: int) -> int:
        assert shape is not None
        return 8 * shape[0] * shape[1]

    def expected_cost(self, shape: Shape | None, k: int) -> float:
        assert shape is not None
        return kmeans.expected_cost(*shape, k, "standard")  # Unknown; guess a pass over the data per k.


_LAZY = (inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction)


class _CallableTask(Task):
    def __init__(self, work: Callable[[], object]) -> None:
        self._work = work

    def measure(self, meter: Meter) -> Reading:
        return meter.measure(self._work)

    def keep_busy(self, stop: Stop) -> None:
        self._work()


class _Loaded(NamedTuple):
    factory: Callable[..., object]
    takes_seed: bool
    files: list[str]


@functools.cache
def _load(spec: str) -> _Loaded:
    source, _, attribute = spec.rpartition(":")
    try:
        factory: Any = _import(source)
    except (Exception, SystemExit) as error:
        raise PerfkitError(f"--workload {spec}: {_why_not_imported(source, error)}") from error
    files = [factory.__file__] if getattr(factory, "__file__", None) else []
    for name in attribute.split("."):
        if not hasattr(factory, name):
            own = [key for key, value in inspect.getmembers(factory, inspect.isfunction) if key[0] != "_"]
            raise PerfkitError(f"{source} has no {attribute!r}; its functions are {', '.join(own) or 'none'}")
        factory = getattr(factory, name)
    try:
        signature = inspect.signature(factory)
        takes_seed = "seed" in signature.parameters
        signature.bind(None, 1, **({"seed": 0} if takes_seed else {}))
    except ValueError:  # Compiled functions may not tell their signature.
        return _Loaded(factory, False, files)
    except TypeError as error:
        raise PerfkitError(
            f"{spec} cannot be called with the points and k ({error}); "
            f"define it as `def {name}(points, k):`, with `seed` as a third parameter if it needs one"
        ) from None
    return _Loaded(factory, takes_seed, files)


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

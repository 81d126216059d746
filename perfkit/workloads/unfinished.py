"""Tells from what a call returned that its work is still to be done, so that its time means nothing."""

import inspect
import io
import sys
from collections.abc import AsyncIterator, Awaitable, Iterator
from itertools import islice
from typing import Any

from perfkit.errors import PerfkitError

_MOST_ITEMS = 16
# A class that has not been imported has no instances, so none is imported here.
_HANDLES = (
    ("concurrent.futures", "Future", lambda future: not future.done(), "call its .result()"),
    ("multiprocessing.pool", "ApplyResult", lambda result: not result.ready(), "call its .get()"),
    ("multiprocessing.process", "BaseProcess", lambda one: one in _active_processes(), "call its .join()"),
    ("threading", "Thread", lambda thread: thread.is_alive(), "call its .join()"),
    ("subprocess", "Popen", lambda process: process.returncode is None, "call its .wait()"),
)


def refuse_unfinished(result: object) -> None:
    """Raise PerfkitError if the result, or one of the first items that it holds, is a promise of work."""
    for one in (result, *_some_items(result)):
        if fix := _how_to_finish(one):
            if inspect.iscoroutine(one):
                one.close()  # Or Python would warn of it too.
            raise PerfkitError(
                f"the call returned with its work not done ({type(one).__name__}), "
                f"so its time would be wrong; {fix} within the call"
            )


def _some_items(result: Any) -> list[object]:
    """The last comes first, as it is the likeliest to be unfinished."""
    if type(result) not in (list, tuple, set, dict):
        return []
    items = result.values() if type(result) is dict else result
    last = [] if type(result) is set else islice(reversed(items), 1)
    return [*last, *islice(items, _MOST_ITEMS)]


def _how_to_finish(value: Any) -> str | None:
    if isinstance(value, Awaitable | AsyncIterator):
        is_done = getattr(value, "done", bool)() is True
        return None if is_done else "run it with asyncio.run(...)"
    if isinstance(value, Iterator) and _is_lazy(value):
        return "run it to its end with list(...)"
    for module, name, is_running, fix in _HANDLES:
        if isinstance(value, getattr(sys.modules.get(module), name, ())) and is_running(value):
            return fix
    return None


def _active_processes() -> list[object]:
    """Unlike is_alive(), this does not mind a process that has been closed."""
    return list(sys.modules["multiprocessing.process"].active_children())


def _is_lazy(iterator: Iterator[object]) -> bool:
    """A file, or an iterator over a finished list, holds no work; nor does a database cursor with no rows."""
    if inspect.isgenerator(iterator):
        return inspect.getgeneratorstate(iterator) != inspect.GEN_CLOSED
    if isinstance(iterator, io.IOBase) or hasattr(iterator, "__length_hint__"):
        return False
    if type(iterator).__module__ in ("builtins", "itertools"):
        return True
    try:
        next(iterator)
    except Exception:
        return False
    return True

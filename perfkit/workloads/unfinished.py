"""Tells from what a call returned that its work is still to be done, so that its time means nothing."""

import inspect
import io
import sys
from collections.abc import AsyncIterator, Awaitable, Iterator
from typing import Any

from perfkit.errors import PerfkitError

# A class that has not been imported has no instances, so none is imported here.
_HANDLES = (
    ("concurrent.futures", "Future", lambda future: not future.done(), "call its .result()"),
    ("multiprocessing.pool", "ApplyResult", lambda result: not result.ready(), "call its .get()"),
    ("multiprocessing.process", "BaseProcess", lambda one: one in _active_processes(), "call its .join()"),
    ("threading", "Thread", lambda thread: thread.is_alive(), "call its .join()"),
    ("subprocess", "Popen", lambda process: process.returncode is None, "call its .wait()"),
)


def refuse_unfinished(result: object) -> None:
    """Raise PerfkitError if the result, or an end of a list of results, is a promise of work."""
    for one in (*result[-1:], *result[:1]) if type(result) in (list, tuple) else (result,):  # type: ignore[index]
        if fix := _how_to_finish(one):
            if inspect.iscoroutine(one):
                one.close()  # Or Python would warn of it too.
            raise PerfkitError(
                f"the call returned with its work not done ({type(one).__name__}), "
                f"so its time would be wrong; {fix} within the call"
            )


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

"""Which arguments a factory is given, as its signature and the plan's parameters decide."""

import inspect
from collections.abc import Callable, Collection
from inspect import Parameter
from typing import NamedTuple

POINTS = "<points>"
"""Stands for the data set's points, among names of parameters."""

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_STARRED = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


class Binding(NamedTuple):
    """Each argument's source is a parameter's name, "seed" or POINTS."""

    by_position: list[str]
    by_keyword: dict[str, str]
    missing: list[str]
    """Arguments that have neither a source nor a default."""

    @property
    def sources(self) -> list[str]:
        return [*self.by_position, *self.by_keyword.values()]


def bind(factory: Callable[..., object], given: Collection[str]) -> Binding:
    """A factory gets the parameters that it names, `seed` if it names that, and the points of a data set."""
    try:
        arguments = list(inspect.signature(factory).parameters.values())
    except ValueError:  # Compiled functions may not tell their signature.
        arguments = [Parameter("arguments", Parameter.VAR_POSITIONAL)]
    binding = Binding(_leading(arguments, given), {}, [])
    sources = ({"points": POINTS} if "dataset" in given else {}) | {name: name for name in (*given, "seed")}
    already = [one.name for one in arguments if one.kind in _POSITIONAL][: len(binding.by_position)]
    for place, argument in enumerate(arguments):
        if argument.name in already or argument.kind in _STARRED:
            continue
        if argument.name not in sources:
            if argument.default is Parameter.empty:
                binding.missing.append(argument.name)
        elif argument.kind is Parameter.POSITIONAL_ONLY and place == len(binding.by_position):
            binding.by_position.append(sources[argument.name])
        else:
            binding.by_keyword[argument.name] = sources[argument.name]
    return binding


def _leading(arguments: list[Parameter], given: Collection[str]) -> list[str]:
    """With a data set, the first two arguments get the points and k under any names but a --param's."""
    if "dataset" not in given:
        return []
    first = [one for one in arguments if one.kind in _POSITIONAL][:2]
    has_room = len(first) == 2 or any(one.kind is Parameter.VAR_POSITIONAL for one in arguments)
    claimed = {*given, "seed"} - {"dataset", "k"}
    if has_room and claimed.isdisjoint(one.name for one in first):
        return [POINTS, "k"]
    if first and first[0].name not in (*claimed, "dataset", "k") and first[0].default is Parameter.empty:
        return [POINTS]
    return []

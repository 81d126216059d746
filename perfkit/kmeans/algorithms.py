"""Algorithm names with their options, such as `norm+skip+positive`."""

from dataclasses import dataclass
from functools import lru_cache

from perfkit.errors import PerfkitError
from perfkit.kmeans.references import AUTOMATIC, REFERENCES

PAPER_ALGORITHMS = ("standard", "tie", "norm")
_SWITCHES = ("skip", "dot")
_REFERENCE_OPTIONS = (*REFERENCES, AUTOMATIC)
_OPTIONS = {"standard": (), "tie": _SWITCHES, "norm": (*_SWITCHES, *_REFERENCE_OPTIONS), "fast": ()}


@dataclass(frozen=True)
class Algorithm:
    kernel: str
    switches: tuple[str, ...] = ()
    reference: str = "origin"


@lru_cache
def parse_algorithm(spec: str) -> Algorithm:
    kernel, *options = str(spec).split("+")
    if kernel not in _OPTIONS:
        raise PerfkitError(f"unknown algorithm {kernel!r}; choose from {', '.join(_OPTIONS)}")
    for option in options:
        if option not in _OPTIONS[kernel]:
            fix = f"choose from {', '.join(_OPTIONS[kernel])}" if _OPTIONS[kernel] else "it takes none"
            raise PerfkitError(f"{kernel} has no option {option!r}; {fix}")
    references = [option for option in options if option in _REFERENCE_OPTIONS]
    if len(references) > 1:
        raise PerfkitError(f"{spec!r} names {len(references)} reference points; keep one")
    return Algorithm(kernel, tuple(switch for switch in _SWITCHES if switch in options), *references)

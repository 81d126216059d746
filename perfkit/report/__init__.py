"""The terminal tables, the figures and the HTML page of a results folder, whatever its parameters.

The functions in `__all__` are written in perfkit.api.analysis. They are fetched on first use, so that
importing this package does not import matplotlib.
"""

import importlib
from typing import Any

__all__ = ["draw_comparison", "draw_heatmaps", "draw_slowdown", "write_report"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("perfkit.api.analysis"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""perfkit: how does this kernel behave when N copies of it share a machine, and why?"""

from perfkit._version import __version__
from perfkit.errors import PerfkitError

__all__ = ["PerfkitError", "__version__"]

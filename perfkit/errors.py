"""The error that perfkit raises for what its user can put right."""


class PerfkitError(ValueError):
    """Bad input or a lacking machine. The message is one line: the cause, then the fix."""

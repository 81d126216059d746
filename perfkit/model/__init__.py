"""Cache misses modelled, and IPC estimated, where no PMU counts them."""

from perfkit.model.derive import fill
from perfkit.model.machine import parse_machine
from perfkit.model.scope import shortfalls, timing_instruction_set

__all__ = ["fill", "parse_machine", "shortfalls", "timing_instruction_set"]

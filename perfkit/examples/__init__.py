"""Worked examples of `--workload module:factory`, to run as they are or to copy."""

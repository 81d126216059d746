"""What `perfkit slurm status` shows."""

import re


def shard_rows(output):
    """Each shard's line, with single spaces, and without its number."""
    return [" ".join(row.split()) for row in re.findall(r"^ *\d+  +(.*)", output, re.MULTILINE)]


def shard_states(output):
    return [row.split()[0] for row in shard_rows(output)]

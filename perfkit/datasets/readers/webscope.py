"""Yahoo! Webscope R6A click logs: the user features of each visit."""

import re

import numpy as np

from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers.rows import GrowingRows, Loaded, complete_rows
from perfkit.datasets.readers.source import Source
from perfkit.datasets.readers.text import blocks

# Feature 1, which comes last, is the constant 1.
_USER = re.compile(r"\|user" + "".join(rf" {feature}:([0-9]+\.[0-9]+)" for feature in range(2, 7)) + r"\s")


def read_webscope(source: Source) -> Loaded:
    rows = GrowingRows(0, _USER.groups)
    for block in blocks(source, ReadOptions(), 1 << 22):
        users = _USER.findall(block.text)
        visits = sum(1 for line in block.data.split(b"\n") if line.strip())
        rows.append(np.array(users, dtype=np.float64).reshape(-1, _USER.groups))
        rows.append(np.full((max(0, visits - len(users)), _USER.groups), np.nan))
    return complete_rows(rows.finish(), [])

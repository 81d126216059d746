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
    rows = GrowingRows(_USER.groups)
    for _, block in blocks(source, ReadOptions(), 1 << 22):
        users = _USER.findall(block)
        visits = sum(1 for line in block.split("\n") if line.strip())
        rows.append(np.array(users, dtype=np.float64))
        rows.append(np.full((max(0, visits - len(users)), _USER.groups), np.nan))
    return complete_rows(rows.points(), [])

"""Confidence intervals over repeats. Plain Python, so that a sweep can be summarised without scipy."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float
    relative_error: float | None
    """The standard error over the value. One repeat gives none."""
    repeats: int

    def interval(self) -> tuple[float | None, float | None]:
        """Student's interval, taken on the log scale so that it never reaches below zero."""
        if self.relative_error is None:
            return None, None
        factor = math.exp(t_quantile(self.repeats - 1) * self.relative_error)
        return self.value / factor, self.value * factor


def ratio_of_sums(pairs: Sequence[tuple[float, float]]) -> Estimate | None:
    """From a (numerator, denominator) per repeat; a mean has denominators of 1. None if they sum to 0.

    The error is the survey sampler's for a ratio estimator: that of the residuals about the ratio.
    """
    count = len(pairs)
    above = math.fsum(numerator for numerator, _ in pairs)
    below = math.fsum(denominator for _, denominator in pairs)
    if not below:
        return None
    ratio = above / below
    if count < 2:
        return Estimate(ratio, None, count)
    squares = math.fsum((numerator - ratio * denominator) ** 2 for numerator, denominator in pairs)
    return Estimate(ratio, math.sqrt(squares * count / (count - 1)) / above if above else 0.0, count)


@functools.cache
def t_quantile(freedom: int) -> float:
    """The t within which Student's distribution has CONFIDENCE of its mass."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _mass_within(middle, freedom) < CONFIDENCE else (low, middle)
    return math.sqrt(freedom) * math.tan(low)


def _mass_within(angle: float, freedom: int) -> float:
    """P(|T| < sqrt(freedom) tan(angle)): Abramowitz and Stegun, 26.7.3 and 26.7.4."""
    odd = freedom % 2
    term, series = math.cos(angle) ** odd, 0.0
    for power in range(odd, freedom - 1, 2):
        series += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    series *= math.sin(angle)
    return (angle + series) * 2 / math.pi if odd else series

"""Whether a value changed between two runs by more than noise, drift and the number of cells explain."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from perfkit.results.intervals import CONFIDENCE, Estimate

FALSE_DISCOVERY_RATE = 0.05
# Few enough that each stretch is long and holds many repeats; enough to give a variance.
_STRETCHES = 4


class Change(NamedTuple):
    """On the log scale: log(b / a), and its standard error."""

    size: float
    error: float
    freedom: float
    preempted: float = 0.0
    """The larger of the two runs' shares of time lost to other work. That much of a change is excused."""


def drift_variance(residuals: Sequence[float]) -> float:
    """How far a whole run's level wanders, from its repeats' relative residuals in the order of time.

    More repeats do not average this away, so a plain t-test takes it for an effect. It is the variance
    between stretches of the run, less what the scatter inside them accounts for (one-way ANOVA).
    """
    if len(residuals) < 2 * _STRETCHES:
        return 0.0
    stretches = np.array_split(np.asarray(residuals), _STRETCHES)
    between = np.var([stretch.mean() for stretch in stretches], ddof=1)
    within = np.mean([stretch.var(ddof=1) / len(stretch) for stretch in stretches])
    return max(0.0, float(between - within))


def change_between(a: Estimate, b: Estimate, drifts: Iterable[float]) -> Change | None:
    """Welch's test, with each run's drift as a further variance. None if no error can be given."""
    if a.relative_error is None or b.relative_error is None or a.value <= 0 or b.value <= 0:
        return None
    parts = [(a.relative_error**2, a.repeats - 1), (b.relative_error**2, b.repeats - 1)]
    parts += [(drift, _STRETCHES - 1) for drift in drifts]
    variance = sum(part for part, _ in parts)
    spread = sum(part**2 / freedom for part, freedom in parts)
    return Change(math.log(b.value / a.value), math.sqrt(variance), variance**2 / spread if spread else 1.0)


def interval_pct(change: Change) -> tuple[float, float]:
    from scipy.special import stdtrit  # Workers import this package.

    half = float(stdtrit(change.freedom, (1 + CONFIDENCE) / 2)) * change.error
    return 100 * math.expm1(change.size - half), 100 * math.expm1(change.size + half)


def significant(changes: Sequence[Change], min_effect_pct: float) -> list[bool]:
    """Which changes are surely larger than the smallest that matters, by Benjamini and Hochberg's rule."""
    p_values = [_p_value(change, math.log1p(min_effect_pct / 100)) for change in changes]
    ranked = enumerate(sorted(p_values), start=1)
    passing = [p for rank, p in ranked if p <= FALSE_DISCOVERY_RATE * rank / len(changes)]
    return [bool(passing) and p <= passing[-1] for p in p_values]


def _p_value(change: Change, smallest: float) -> float:
    """Two-sided, so that a significant change's interval lies wholly beyond the smallest effect."""
    from scipy.special import stdtr

    excess = abs(change.size) - smallest + math.log(max(1 - change.preempted, math.ulp(0)))
    if excess <= 0:
        return 1.0
    return 2 * float(stdtr(change.freedom, -excess / change.error)) if change.error else 0.0

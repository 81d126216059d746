"""How far a sweep has come, and how long the rest should take."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from perfkit.concurrency.schedule import Series
from perfkit.concurrency.sweep import Sweep
from perfkit.results import RepeatKey


@dataclass(frozen=True)
class Progress:
    """Reported between rounds only, so that showing it disturbs no sample."""

    done: int
    """Repeats on disk, with those of earlier runs."""
    total: int
    key: RepeatKey
    """What runs next."""
    warming_up: bool
    seconds_left: float | None
    """None until something has run."""


class Forecast:
    """Each series is expected to go on as it has. One not yet run scales its cost as the others did."""

    def __init__(self, sweep: Sweep, pending: Iterable[RepeatKey]) -> None:
        self._costs = sweep.costs
        seating = sweep.seating
        fitting = filter(seating.fits, sweep.plan.jobs)
        self._runs = {jobs: seating.turns(jobs) * len(seating.passes(jobs)) for jobs in fitting}
        self._turns = seating.turns
        self._runs_left: Counter[Series] = Counter()
        self._runs_seen: Counter[Series] = Counter()
        self._seconds_seen: defaultdict[Series, float] = defaultdict(float)
        for key in pending:
            self._runs_left[Series.of(key)] += self._runs[key.jobs]

    def observe(self, key: RepeatKey, seconds: float) -> None:
        """One round of this cell took so long."""
        self._runs_seen[Series.of(key)] += self._turns(key.jobs)
        self._seconds_seen[Series.of(key)] += seconds

    def settle(self, key: RepeatKey) -> None:
        """This repeat is done, or will not be run."""
        self._runs_left[Series.of(key)] -= self._runs[key.jobs]

    def seconds_left(self) -> float | None:
        pace = {series: self._seconds_seen[series] / runs for series, runs in self._runs_seen.items()}
        if not pace:
            return None
        scale = sum(pace.values()) / (sum(self._costs[series] for series in pace) or 1)
        return sum(
            runs * pace.get(series, scale * self._costs[series]) for series, runs in self._runs_left.items()
        )

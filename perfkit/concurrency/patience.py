"""How long to wait for a round, and when to stop trying a cell that keeps failing."""

from collections import defaultdict

from perfkit.concurrency.schedule import Series
from perfkit.concurrency.sweep import Sweep
from perfkit.results import RepeatKey

_FIRST_ROUND_SECONDS = 600.0
_LATER_ROUND_SECONDS = 30.0
_TIMES_THE_GUESS = 100  # Expected costs are rough, and emulators are slow.
_TIMES_THE_LONGEST = 20
_STRIKES = 2


class Patience:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._longest: dict[Series, float] = {}
        self._strikes: defaultdict[Series, list[int]] = defaultdict(list)

    def timeout(self, key: RepeatKey) -> float:
        """Seconds after which a job counts as hung."""
        if self._sweep.plan.timeout is not None:
            return self._sweep.plan.timeout
        series = Series.of(key)
        if series in self._longest:
            seconds = max(_LATER_ROUND_SECONDS, _TIMES_THE_LONGEST * self._longest[series])
        else:
            seconds = max(_FIRST_ROUND_SECONDS, _TIMES_THE_GUESS * self._sweep.costs[series])
        return round(seconds) * self._sweep.seating.turns(key.jobs)

    def observe(self, key: RepeatKey, seconds: float) -> None:
        series = Series.of(key)
        self._longest[series] = max(seconds, self._longest.get(series, 0))

    def succeeded(self, key: RepeatKey) -> None:
        strikes = self._strikes[Series.of(key)]
        strikes[:] = [jobs for jobs in strikes if jobs > key.jobs]

    def failed(self, key: RepeatKey) -> None:
        self._strikes[Series.of(key)].append(key.jobs)

    def has_given_up(self, key: RepeatKey) -> bool:
        """What fails with few jobs will fail with more; what fails with many may still work with few."""
        return sum(jobs <= key.jobs for jobs in self._strikes[Series.of(key)]) >= _STRIKES

"""The columns of samples.csv and summary.csv."""

from collections.abc import Iterable, Mapping

from perfkit.results.keys import Cell, RepeatKey

DEFAULT_EVENT_COLUMNS = ("cycles", "instructions", "l1_loads", "l1_misses", "llc_loads", "llc_misses")
WORK_COLUMNS = ("points_updated", "points_sampled", "distances")
_BEFORE_EVENTS = (*RepeatKey._fields, "job", "pass", "cpu", "seed", "seconds", "overlap")
_AFTER_EVENTS = (
    "coverage",
    "cpu_seconds",
    "page_faults",
    "involuntary_switches",
    "migrations",
    "oversubscribed",
    *WORK_COLUMNS,
    "cpu_model",
)
SUMMARY_COLUMNS = (
    *Cell._fields,
    "metric",
    "value",
    "ci_low",
    "ci_high",
    "source",
    "note",
    "flags",
    "repeats",
)


def sample_columns(samples: Iterable[Mapping[str, object]]) -> list[str]:
    """The fixed columns, and after the default events any others that the samples hold."""
    first = (*_BEFORE_EVENTS, *DEFAULT_EVENT_COLUMNS)
    further = set().union(*samples).difference(first, _AFTER_EVENTS)
    return [*first, *sorted(further), *_AFTER_EVENTS]

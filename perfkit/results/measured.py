"""From a cell's samples to its measured values. A repeat is one observation: its jobs are not independent."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from perfkit.counters.metrics import METRICS
from perfkit.results import flags
from perfkit.results.columns import DEFAULT_EVENT_COLUMNS, WORK_COLUMNS
from perfkit.results.intervals import Estimate, ratio_of_sums
from perfkit.results.keys import Cell
from perfkit.results.run import Run, Sample

Repeats = Mapping[int, Sequence[Sample]]


class Formula(NamedTuple):
    """scale * numerator / denominator over the samples that hold both, or the numerator's mean."""

    name: str
    numerator: str
    denominator: str | None = None
    scale: float = 1.0

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.numerator, self.denominator) if self.denominator else (self.numerator,)

    def usable(self, samples: Sequence[Sample]) -> list[Sample]:
        """A sample is one pass, so a ratio never joins counts that were taken at different times."""
        return [sample for sample in samples if all(column in sample for column in self.columns)]

    def pairs(self, repeats: Repeats) -> dict[int, tuple[float, float]]:
        """Each repeat's mean numerator and denominator."""
        return {
            repeat: (
                self.scale * fmean(sample[self.numerator] for sample in usable),
                fmean(sample[self.denominator] for sample in usable) if self.denominator else 1.0,
            )
            for repeat, samples in repeats.items()
            if (usable := self.usable(samples))
        }


SECONDS = Formula("seconds", "seconds")
RATIOS = tuple(Formula(one.name, one.numerator, one.denominator, one.scale) for one in METRICS)


class Measured(NamedTuple):
    metric: str
    estimate: Estimate
    flags: list[str]
    columns: tuple[str, ...]


def repeats_by_cell(run: Run) -> dict[Cell, Repeats]:
    cells: dict[Cell, dict[int, Sequence[Sample]]] = {}
    for key, samples in run.repeats.items():
        cells.setdefault(key.cell, {})[key.repeat] = samples
    return dict(cells)


def event_columns(run: Run) -> list[str]:
    planned = [(writer.get("counters") or {}).get("encodings", ()) for writer in (run.manifest, *run.writers)]
    return list(dict.fromkeys(column for columns in (DEFAULT_EVENT_COLUMNS, *planned) for column in columns))


def measure_cell(
    repeats: Repeats, alone: Repeats, events: Sequence[str], may_sleep: bool
) -> Iterator[Measured]:
    """`alone` is the same algorithm and k with one job."""
    samples = _flat(repeats)
    of_cell = flags.cell_flags(samples, may_sleep)
    means = [Formula(column, column) for column in (*events, "cpu_seconds", *WORK_COLUMNS)]
    for formula in (SECONDS, *RATIOS, *means):
        estimate = ratio_of_sums(list(formula.pairs(repeats).values()))
        if estimate is None:
            continue
        usable = formula.usable(samples)
        is_counted = formula.numerator in events
        found = {
            "unstable": formula not in means and flags.is_unstable(estimate),
            "multiplexed": is_counted and flags.is_multiplexed(usable),
            "few-counts": formula.denominator in events and flags.has_few_counts(usable, formula.columns[-1]),
        }
        own = [] if formula.name in WORK_COLUMNS else of_cell  # Work counts are exact whatever the load.
        yield Measured(formula.name, estimate, own + [flag for flag in found if found[flag]], formula.columns)

    # Paired by repeat, whose seeds are the same at every job count.
    together, single = SECONDS.pairs(repeats), SECONDS.pairs(alone)
    if slowdown := ratio_of_sums([(together[one][0], single[one][0]) for one in together if one in single]):
        of_both = list(dict.fromkeys(of_cell + flags.cell_flags(_flat(alone), may_sleep)))
        yield Measured("slowdown", slowdown, of_both + ["unstable"] * flags.is_unstable(slowdown), ())


def _flat(repeats: Repeats) -> list[Sample]:
    return [sample for samples in repeats.values() for sample in samples]

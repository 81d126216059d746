"""What the study plots: one algorithm's work or time against another's."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from perfkit.results import Cell, Run
from perfkit.results.intervals import ratio_of_sums
from perfkit.results.measured import Measured, measure_run

BASELINE = "standard"


class Measure(NamedTuple):
    name: str
    stem: str
    title: str
    summed: tuple[str, ...]
    meaning: str

    @property
    def is_speedup(self) -> bool:
        return self.summed == ("seconds",)


MEASURES = (
    Measure(
        "examined_pct",
        "examined",
        f"Points examined, as a percentage of {BASELINE}'s",
        ("points_updated", "points_sampled"),
        "Points examined in updating and in sampling. A visited cluster or partition counts as a point.",
    ),
    Measure(
        "distances_pct",
        "distances",
        f"Distances computed, as a percentage of {BASELINE}'s",
        ("distances",),
        "Distances between centres count too, and so do norms.",
    ),
    Measure(
        "speedup",
        "speedups",
        "Speed-up",
        ("seconds",),
        "A over B is B's mean time divided by A's: above 1, A is faster.",
    ),
)


class Ratio(NamedTuple):
    """A row of ratios.csv."""

    dataset: str
    measure: str
    algorithm: str
    baseline: str
    k: int
    jobs: int
    value: float
    ci_low: float | None
    ci_high: float | None
    repeats: int
    flags: str


def study_ratios(run: Run) -> list[Ratio]:
    """Each algorithm against standard, and norm's time against tie's, wherever both were measured."""
    measured = measure_run(run)
    against_standard = [(name, BASELINE) for name in run.manifest["workloads"] if name != BASELINE]
    return [
        ratio
        for measure in MEASURES
        for algorithm, baseline in against_standard + [("norm", "tie")] * measure.is_speedup
        for ratio in _ratios(measured, measure, algorithm, baseline, run.manifest["plan"]["repeats"])
    ]


def _ratios(
    measured: Mapping[Cell, Mapping[str, Measured]], measure: Measure, name: str, baseline: str, planned: int
) -> Iterator[Ratio]:
    for cell, own in measured.items():
        base = measured.get(cell._replace(algorithm=baseline), {})
        if cell.algorithm != name or not set(measure.summed) <= own.keys() & base.keys():
            continue
        ours, theirs = _by_repeat(own, measure), _by_repeat(base, measure)
        pairs = [
            (theirs[repeat], ours[repeat]) if measure.is_speedup else (100 * ours[repeat], theirs[repeat])
            for repeat in ours
            if repeat in theirs
        ]
        if estimate := ratio_of_sums(pairs):
            flags = [flag for side in (own, base) for metric in measure.summed for flag in side[metric].flags]
            flags += ["incomplete"] * (estimate.repeats < planned)
            where = (cell.dataset, measure.name, name, baseline, cell.k, cell.jobs)
            yield Ratio(
                *where, estimate.value, *estimate.interval(), len(pairs), " ".join(dict.fromkeys(flags))
            )


def _by_repeat(metrics: Mapping[str, Measured], measure: Measure) -> dict[int, float]:
    parts = [metrics[metric].pairs for metric in measure.summed]
    return {repeat: sum(part[repeat][0] for part in parts) for repeat in parts[0]}

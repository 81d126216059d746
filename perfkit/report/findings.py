"""A few sentences computed from the summary. Each says how sure it is, and what it rests on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from perfkit._wording import counted
from perfkit.metrics import HEADLINE_METRICS, SECONDS, SLOWDOWN
from perfkit.report.captions import at_values, name_case, one_line
from perfkit.report.marks import HATCHED
from perfkit.report.notes import flagged_cases
from perfkit.report.numbers import spell, spell_interval
from perfkit.report.results import Results, differs_from_one, flags_of
from perfkit.results import Series, SummaryRow
from perfkit.results.case import Params
from perfkit.results.derived import MEASURED
from perfkit.results.measured import measure_run
from perfkit.results.pairs import MeasuredRun

TAKE_OFF_POINTS = 5.0
_LLC_MISSES = "llc_miss_pct"
_MOST_NAMED = 3

_Known = tuple[SummaryRow, float]


@dataclass(frozen=True)
class Finding:
    """One of the cards at the top of the page."""

    topic: str
    headline: str
    text: str
    source: str = MEASURED


def findings_of(results: Results) -> list[Finding]:
    """What stands out in the cases of one input."""
    found = (_worst_slowdown(results), _llc_take_off(results), _fastest(results), stability(results))
    return [finding for finding in found if finding]


def _caveat(*rows: SummaryRow) -> str:
    return f" Flagged: {', '.join(flags)}." if (flags := flags_of(rows)) else ""


def _worst_slowdown(results: Results) -> Finding | None:
    together = [pair for pair in results.known(SLOWDOWN.name) if pair[0].case.jobs > 1]
    own_cores = [pair for pair in together if HATCHED not in pair[0].flags]
    if not together:
        return None
    worst, ratio = max(own_cores or together, key=lambda pair: pair[1])
    if worst.interval is None:
        sureness = "One repeat gives no interval, so this may be noise."
    elif differs_from_one(worst):
        sureness = f"Its 95 % interval is {spell_interval(SLOWDOWN, worst.interval)}."
    else:
        interval = spell_interval(SLOWDOWN, worst.interval)
        sureness = f"Its 95 % interval, {interval}, includes 1, so this may be noise."
    left_out = " Oversubscribed cells are left out." if 0 < len(own_cores) < len(together) else ""
    text = f"The largest of {counted(len(own_cores or together), 'cell')}: {name_case(results, worst.case)}."
    return Finding("Worst slowdown", spell(SLOWDOWN, ratio), f"{text} {sureness}{_caveat(worst)}{left_out}")


def _take_off(series: list[_Known]) -> SummaryRow | None:
    """The fewest jobs from which the rate stays well above that of the first job count, beyond noise."""
    (first, start), onset = series[0], None
    for row, value in reversed(series[1:]):
        overlap = first.interval and row.interval and row.interval[0] <= first.interval[1]
        if value < start + TAKE_OFF_POINTS or overlap:
            break
        onset = row
    return onset


def _llc_take_off(results: Results) -> Finding | None:
    by_series: dict[Series, list[_Known]] = {}
    for row, value in results.known(_LLC_MISSES):
        if HATCHED not in row.flags and "few-counts" not in row.flags:
            by_series.setdefault(row.case.series, []).append((row, value))
    compared = [series for series in by_series.values() if len(series) > 1]
    if not compared:
        return None

    rising = [onset.case for series in compared if (onset := _take_off(series))]
    topic, source = "LLC misses take off", results.sources(_LLC_MISSES)
    rule = f"{TAKE_OFF_POINTS:g} points above its rate with the fewest jobs"
    if not rising:
        most = max(series[-1][0].case.jobs for series in compared)
        return Finding(topic, "nowhere", f"Up to {most} jobs, no cell stays {rule}.", source)
    told = [f"Where a cell first stays {rule}:"]
    for workload in dict.fromkeys(case.workload for case in rising):
        own = (case for case in rising if case.workload == workload)
        first = max(own, key=lambda case: (-case.jobs, results.rank(case)))
        phrases = [f"{one_line(workload)}: {first.jobs} jobs", at_values(results.manifest, first.values)]
        told.append(", ".join(filter(None, phrases)))
    return Finding(topic, f"at {min(case.jobs for case in rising)} jobs", "\n".join(told), source)


def _fastest(results: Results) -> Finding | None:
    contests: dict[tuple[Params, int], list[_Known]] = {}
    for row, value in results.known(SECONDS.name):
        contests.setdefault((row.case.params, row.case.jobs), []).append((row, value))
    contested = [rivals for rivals in contests.values() if len(rivals) > 1]
    if not contested:
        return None
    rivals = sorted(max(contested, key=lambda one: results.rank(one[0][0].case)), key=lambda pair: pair[1])
    (best, least), (second, _) = rivals[:2]
    others = ", ".join(f"{one_line(row.case.workload)} {spell(SECONDS, value)}" for row, value in rivals[1:])
    timed = {key: one for key, one in results.run.repeats.items() if key.case in (best.case, second.case)}
    both = replace(results.run, repeats=timed)
    change = MeasuredRun(both, measure_run(both)).contrast(best.case, second.case, SECONDS.name).ratio
    doubt = "" if change and change.size > change.reach() else " The repeats do not set the first two apart."
    where = f"{at_values(results.manifest, best.case.values)} with {counted(best.case.jobs, 'job')}".lstrip()
    text = f"{one_line(best.case.workload)}, {where}. Then {others}.{doubt}"
    return Finding("Fastest", spell(SECONDS, least), text + _caveat(best, second))


def stability(results: Results, metrics: Sequence[str] = HEADLINE_METRICS) -> Finding | None:
    """How many cells are unstable, counted as in the notes on those metrics. None if nothing was timed."""
    timed = [row for row, _ in results.known(SECONDS.name)]
    judged = [row for row in timed if row.interval]
    if not timed:
        return None
    if not judged:
        return Finding("Unstable cells", "unknown", "One repeat cannot show whether a time is stable.")

    flagged = flagged_cases(results, metrics)
    unstable = [row for row in judged if row.case in flagged.get("unstable", ())]
    unstable.sort(key=lambda row: (row.ci_low or 0) / (row.ci_high or 1))
    text = "The repeats bear out every large difference from the first column or from one job."
    if unstable:
        named = "; ".join(name_case(results, row.case) for row in unstable[:_MOST_NAMED])
        text = f"They look different from the first column or from one job, which may be noise: {named}."
        text += " --precision settles that."
    if disturbed := len(flagged.get("disturbed", ())):
        text += f" Disturbed: {counted(disturbed, 'cell')}; perfkit doctor lists the sources of noise."
    return Finding("Unstable cells", f"{len(unstable)} of {len(judged)}", text)

"""From what the jobs of one round report to rows of samples.csv."""

from collections.abc import Sequence
from typing import Any

from perfkit.concurrency.overlap import overlaps
from perfkit.concurrency.worker import Order, Result


def sample_rows(
    orders: Sequence[Order], results: Sequence[Result], pass_index: int, cpu_model: str
) -> list[dict[str, Any]]:
    shares = overlaps([result.timeline for result in results])
    return [
        {
            "job": order.job,
            "pass": pass_index,
            "cpu": result.reading.cpu,
            "seed": order.seed,
            "seconds": result.reading.seconds,
            "overlap": round(share, 6),
            "coverage": result.reading.coverage,
            "cpu_seconds": result.reading.cpu_seconds,
            "page_faults": result.reading.page_faults,
            "involuntary_switches": result.reading.involuntary_switches,
            "migrations": result.reading.migrations,
            "oversubscribed": order.oversubscribed,
            "cpu_model": cpu_model,
            **result.extras,
            **result.reading.counts,  # Last: an event that was asked for wins over getrusage's figure.
        }
        for order, result, share in zip(orders, results, shares, strict=True)
    ]


def kernel_seconds(results: Sequence[Result]) -> float:
    """From the first job's start to the last one's end. Unmeasured runs past that do not count."""
    first, last = min(one.timeline.start for one in results), max(one.timeline.end for one in results)
    return (last - first) / 1e9

"""Run N pinned copies of a workload: plan -> prepare_sweep -> run_sweep -> a results folder."""

from perfkit.concurrency.launcher import Outcome, run_sweep
from perfkit.concurrency.plan import Plan
from perfkit.concurrency.progress import Progress
from perfkit.concurrency.schedule import Shard
from perfkit.concurrency.sweep import Sweep, prepare_sweep

__all__ = ["Outcome", "Plan", "Progress", "Shard", "Sweep", "prepare_sweep", "run_sweep"]

"""Runs N pinned copies of any workload: a plan's cases, their schedule, the worker pool and its barrier."""

"""What a sweep measures: a built-in seeding kernel, a user's function, or a command."""

from perfkit.concurrency.workloads.base import Task, Workload
from perfkit.concurrency.workloads.choice import workloads_of

__all__ = ["Task", "Workload", "workloads_of"]

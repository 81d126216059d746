"""The part of the speed-up study that needs the points: norm variances and principal components."""

from perfkit.study.portray import portray_datasets

__all__ = ["portray_datasets"]

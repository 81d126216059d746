"""Figures, the HTML page and the closing table of a results folder. It reads results and nothing else."""

from perfkit.report.comparison import draw_comparison
from perfkit.report.drawing import draw_heatmaps, draw_slowdown, write_report

__all__ = ["draw_comparison", "draw_heatmaps", "draw_slowdown", "write_report"]

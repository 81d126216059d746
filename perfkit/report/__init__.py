"""Figures and the HTML page of a results folder."""

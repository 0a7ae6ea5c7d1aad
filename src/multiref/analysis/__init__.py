"""Experiments, metrics and statistics on top of the methods."""

"""Inference: from a search's events to its excesses, their checks, and limits on signals.

Begin with `analysis.py`, which runs a search from its inputs to its result. `limits.py` sets upper
limits, and `injection.py` measures how much signal a search needs.
"""

"""The backgrounds, each of which predicts how events are spread over the first mass.

`background.py` has their one interface. `sidebands.py`, `curve.py` and `simulations.py` each
implement it, and the other modules serve those three.
"""

"""The shapes that are sought and fitted: Student's t for every peak, and a step."""

import numpy as np
from scipy.special import expit, stdtr

from multiref.arrays import Floats


def log_peak(distance: Floats, freedom: Floats | float) -> Floats:
    """The logarithm of a peak of height 1, at distances in units of its scale."""
    return -(freedom + 1) / 2 * np.log1p(np.square(distance) / freedom)


def peak_in_bins(edges: Floats, freedom: float) -> Floats:
    """The share of that peak between each two edges."""
    return np.diff(stdtr(freedom, edges))


def lopsided_peak(offsets: Floats, values: Floats) -> Floats:
    """`values` are its position, its log scale, and each tail's log degrees of freedom."""
    position, log_scale, lower, upper = values
    distance = (offsets - position) / np.exp(log_scale)
    return np.exp(log_peak(distance, np.exp(np.where(distance < 0, lower, upper))))


def tailed_peak(distance: Floats, lower: Floats, upper: Floats) -> Floats:
    """Each tail is 1 / its degrees of freedom, and Gaussian at 0.

    A negative one takes away as much as its opposite would add. If fits could only err towards
    longer tails, they would on average take events from a signal beside the peak.
    """
    tails = np.where(distance < 0, lower, upper)
    gaussian = np.exp(-np.square(distance) / 2)
    longer = np.exp(log_peak(distance, 1 / np.maximum(np.abs(tails), 1e-12)))
    return gaussian + np.sign(tails) * (longer - gaussian)


def log_full_width(values: Floats) -> Floats:
    """Of that peak, at half its height."""
    freedoms = np.exp(values[2:])
    return values[1] + np.log(np.sqrt(freedoms * (4 ** (1 / (freedoms + 1)) - 1)).sum(axis=0))


def log_step(offsets: Floats, values: Floats) -> Floats:
    """`values` are its log height, its position, its log length, and the change of slope."""
    log_height, position, log_length, kink = values
    distance = offsets - position
    return (log_height + kink * distance) * (expit(distance / np.exp(log_length)) - 0.5)

"""The shapes that are sought and fitted: Student's t for every peak, and a step."""

import numpy as np
from scipy.special import expit, stdtr

from multiref.arrays import Floats


def log_peak(distance: Floats, freedom: Floats | float) -> Floats:
    """Return the logarithm of a peak of height 1, at distances d in units of its scale.

    The peak is Student's (1 + d² / ν)^(-(ν + 1) / 2), where ν is its degrees of `freedom`.
    """
    return -(freedom + 1) / 2 * np.log1p(np.square(distance) / freedom)


def peak_in_bins(edges: Floats, freedom: float) -> Floats:
    """Return the share of Student's peak in each bin, whose edges are in units of its scale.

    The edges are measured from the peak's centre, and run along the last axis.
    """
    return np.diff(stdtr(freedom, edges))


def lopsided_peak(offsets: Floats, values: Floats) -> Floats:
    """Return a peak of height 1 whose two tails differ, at these offsets along the mass.

    `values` are its position and the logarithm of its scale, both in the unit of the offsets, and
    the logarithms of the degrees of freedom of its lower and its upper tail.
    """
    position, log_scale, lower, upper = values
    distance = (offsets - position) / np.exp(log_scale)
    return np.exp(log_peak(distance, np.exp(np.where(distance < 0, lower, upper))))


def tailed_peak(distance: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return a peak of height 1 with these tails, at distances in units of its scale.

    `lower` and `upper` are 1 / the degrees of freedom of each tail, which is Gaussian at 0. A
    negative one takes away as much as its opposite would add. If fits could only err towards longer
    tails, they would on average take events from a signal beside the peak.
    """
    tails = np.where(distance < 0, lower, upper)
    gaussian = np.exp(-np.square(distance) / 2)
    longer = np.exp(log_peak(distance, 1 / np.maximum(np.abs(tails), 1e-12)))
    return gaussian + np.sign(tails) * (longer - gaussian)


def log_full_width(values: Floats) -> Floats:
    """Return the log of the full width at half height of a `lopsided_peak` with these values.

    A side with ν degrees of freedom adds scale · √(ν · (4^(1 / (ν + 1)) - 1)) to the width.
    """
    freedoms = np.exp(values[2:])
    return values[1] + np.log(np.sqrt(freedoms * (4 ** (1 / (freedoms + 1)) - 1)).sum(axis=0))


def log_step(offsets: Floats, values: Floats) -> Floats:
    """Return the log of the factor by which a smooth step changes a spectrum at these offsets.

    `values` are the logarithm of its height, its position, the logarithm of the length over which
    it rises, and the change of the logarithm's slope across it.
    """
    log_height, position, log_length, kink = values
    distance = offsets - position
    return (log_height + kink * distance) * (expit(distance / np.exp(log_length)) - 0.5)

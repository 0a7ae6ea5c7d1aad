"""The shapes that are sought and fitted: Student's t for every peak, a step and a dip."""

import numpy as np
from scipy.special import log_ndtr, stdtr

from multiref.arrays import Floats

# With this slope, a logistic function is nearest to the standard normal's integral.
_LOGISTIC_SLOPE = 1.7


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


def log_step(distance: Floats, log_height: Floats, tail: Floats | float) -> Floats:
    """Return the log of the factor by which a smooth step changes a spectrum, from 1 below it.

    The distances are from its middle, in its standard deviations. With a `tail` of 0 it has the
    shape of an error function, and with 1 that of a logistic one. A very high one is a turn-on.
    """
    gaussian = log_ndtr(distance) - log_ndtr(-distance)
    log_odds = (1 - tail) * gaussian + tail * _LOGISTIC_SLOPE * distance
    return np.logaddexp(0, log_height + log_odds) - np.logaddexp(0, log_odds)


def log_dip(distance: Floats, log_height: Floats, tail: Floats) -> Floats:
    """Return the log of the factor by which a dip changes a spectrum, as `log_step` does.

    The factor's logarithm is `log_height` at the bottom, and `tail` is as in `tailed_peak`.
    """
    return np.log1p(np.expm1(log_height) * tailed_peak(distance, tail, tail))

"""What the label of a histogram's contents says about them."""

import re
from dataclasses import replace

from multiref.io.histograms.bins import Bins
from multiref.io.reading.names import fold

_IN_EV = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_TEX = re.compile(r"\\(mathrm|text|rm|[,;! ])|[${}~]")
# An inverse barn is a luminosity, which a label may well mention.
_CROSS_SECTION = re.compile(r"[\[(][^\[(]*(?<![a-z])(mu|[afpnμm])b\b(?![\^*( ]*-1)")
_PER_ENERGY = re.compile(
    r"(?:/|\bper\b)[ (]*(?P<width>\d*\.?\d+)? *[\[(]?(?P<prefix>[kmgt]?)ev\b"
    r"|\b(?P<inverse>[kmgt]?)ev[\^*( ]*-1"
)
_DERIVATIVE = re.compile(r"\bd ?(n|σ|\\?sig(ma)?) ?/ ?d|/[ (]*bin width")


def plain(label: str) -> str:
    """Return the label in lower case, without TeX's markup."""
    return fold(_TEX.sub("", label)).replace("−", "-")


def with_unit(bins: Bins, label: str, axis_label: str) -> Bins:
    """Return the bins with what the labels of their contents and their axis say of the unit."""
    return replace(
        bins,
        per_width=_per_width(plain(label), plain(axis_label)),
        is_cross_section=bool(_CROSS_SECTION.search(plain(label))),
    )


def _per_width(label: str, axis_label: str) -> float | None:
    """Return the width in a unit such as "Events / 40 GeV", in the unit of the axis."""
    if not (per := _PER_ENERGY.search(label)):
        return 1.0 if _DERIVATIVE.search(label) else None
    prefix = per["prefix"] or per["inverse"] or ""
    of_axis = re.search(r"\b([kmgt]?)ev\b", axis_label)
    return float(per["width"] or 1) * _IN_EV[prefix] / _IN_EV[of_axis[1] if of_axis else prefix]

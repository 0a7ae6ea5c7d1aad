"""Numbers of the whole-spectrum fit."""

# The whole spectrum

# Bins of half a resolution lose 1% of a significance.
FINE_BINS_PER_WIDTH = 8
# In widths. Data from farther away would no longer narrow the background under a peak.
FARTHEST_FITTED = 40
# With the whole spectrum to hold the background, a peak can be nearer to a Gaussian than a weighted
# test's. In widths: its scale, and the distance at which it ends.
SPECTRUM_PEAK_FREEDOM, SPECTRUM_PEAK_SCALE, SPECTRUM_PEAK_END = 8, 0.24, 1.5
# Each term of a curve is smaller than the last by one of these factors. A dijet spectrum's fall by
# about 10, and a turn-on's by less than 2.
TERM_RATIOS = (1.5, 2, 3, 5, 10, 20, 40)
# Before the last few terms that stand above the noise, they may fall faster by these factors.
EARLY_RATIOS, LATE_TERMS = (1, 4), 2
# The choices' stiffnesses are averaged to this power, which leans to the freer ones. With 1, a
# spectrum of two sources has 9% false alarms where it should have 5%.
CAUTION = 0.2
# The highest degree of a spectrum's polynomial, and of a cut's share.
SPECTRUM_DEGREE, SHARE_DEGREE = 16, 8
# A range is smooth if the data free no more terms than this, besides the constant. One that needs
# more has a turn-on or a kink, beside which a polynomial converges too slowly to be trusted.
MOST_FREE_TERMS, MOST_FREE_TERMS_OF_A_SHARE = 6.5, 4
# Each narrower range is this share of the last. It keeps one end of the spectrum; or at every
# fourth length it lies anywhere, in steps of a quarter of that length.
NARROWING, LEVELS_AT_THE_ENDS, RANGES_PER_LENGTH = 0.915, 4, 4
# No real peak has quite the shape that is sought, and a curve would bend to follow the difference.
# So what a peak has beyond this significance is taken to be uncertain by this share, with these
# degrees of freedom and this scale in widths, when the curve's freedom is judged.
TOWERING, TOWERING_MISFIT, TOWERING_FREEDOM, TOWERING_SCALE = 6.0, 0.5, 2, 0.35
# A free curve can follow a peak of any size, if that has long tails or is wider than its window. So
# a peak that towers, and adds this share to the background, is also tested under a stiff curve
# through its sidebands. A smooth spectrum departs from such a curve by a few percent at most.
TOWERING_SHARE, STIFF_DEGREE = 0.1, 4
# Those trials get so small a part of a window's share of the false alarms that no other loses.
SHARE_OF_STIFF = 1e-4
# A peak this many times as wide is tried too. It could merge two neighbours, so it only counts if
# it has this many times the significance of every narrow one inside it.
WIDER, WIDER_BETTER = 2.5, 3.0
# Neighbouring widths of a scan differ by at most this factor, which costs a peak between them 2%.
WIDTH_RATIO = 1.8
# The shares of the events that a loose cut keeps. Tighter ones are left to the templates.
LOOSE_CUTS = (0.5, 0.25, 0.1)
# The cuts on one feature get this part of the share, and those on two the rest. With more features
# than this, pairs are too many.
SHARE_OF_SINGLE_CUTS, MOST_FEATURES_IN_PAIRS = 0.4, 16
# A step must also beat a peak by this part of the peak's own gain, since no large peak has quite
# the fitted shape.
STEP_BETTER_BY_SHARE = 0.1

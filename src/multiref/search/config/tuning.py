"""The tuned numbers of a search, with their reasons. Each weighting's share is in `methods.py`.

A *width* is that of the first window. Read these as `tuning.NAME`, so that a benchmark can vary
them. Numbers for speed, precision or looks, or inside one heuristic, stay beside their code.
"""

Constraints = dict[str, tuple[float, ...]]

# Bins and positions

# A peak's scale is about a quarter of its window, so finer bins would add little.
BINS_PER_WIDTH = 4
# A signal that straddles the first window's edge lifts the sideband, so that window moves finely.
STEPS_PER_WIDTH_FIRST, STEPS_PER_WIDTH_OTHERS = 4, 2
# The polynomials' unit, in widths from the centre: the end of the default sidebands.
POLYNOMIAL_REACH = 2.5

# The background's constraints: Gaussian widths of the Legendre coefficients P₁ to P₄. They rule
# where events are few, and the sidebands overrule them where events are many.

# A count against the sidebands, and a flexible classifier, meet whatever bends the spectrum has.
STRONG_BENDS = (5.0, 1.0, 0.3, 0.1)
# Windows that follow the background's drift keep a share that bends little.
GENTLE_BENDS = (5.0, 0.25, 0.1, 0.05)
# Decorrelation leaves still less.
LEFTOVER_BENDS = (0.5, 0.04, 0.02, 0.01)
# Beyond this many effective events, those widen in proportion, up to this factor. A broad weight
# would otherwise take a leftover bend of a few percent for a signal.
MANY_EFFECTIVE, MOST_SLACK = 3000, 5
# Beyond this many they widen again, as the root, so that ever finer bends are left to the data.
VERY_MANY_EFFECTIVE = 30_000
# What a fit up to P₄ cannot follow is left in P₅ to P₈, and ripples as a peak does. These matter
# only beyond some 10,000 effective events.
FURTHER_BENDS = (0.008, 0.004, 0.002, 0.001)
# A further bend is left out if its constraint's variance is below this share of the events' own.
NEGLIGIBLE_BEND = 0.02
# Leftovers are measured in the corners beyond this normal score in three features. Each holds about
# this share of the events, and tighter weights bend more, as the cube root of their tightness.
PROBED_TAIL, SHARE_OF_A_CORNER = 1.0, 0.004
# All constraints widen once the corners' bends exceed this fraction of them, and as the square of
# the excess, since the worst of many weights bends far more than a typical corner. A change that
# needs more than the largest factor is abrupt, and fails a check.
SMOOTH_SCALE, MOST_ROUGHNESS = 0.5, 25
# One weight's own constraints widen up to this factor, which leaves P₂ to P₄ free.
MOST_OWN_SLACK = 100
# The deviances that wider constraints must gain, for all weights and for one. Chance gives either
# a few times in 100, and the corners overlap, so they need more.
ROUGH_BY_CHANCE, BENT_BY_CHANCE = 6.0, 4.0
# In a limit, a category's own bends are this many times the noise that decorrelation gives them.
# That noise moves all categories together, so these must be a little wider. Much wider ones form a
# bump of their own, and with 3 they take 5% of a wide signal.
NOISE_BENDS = 1.5

# The signal

# Student's t, since real peaks have long tails. A window is about four resolutions wide.
PEAK_FREEDOM, PEAK_SCALE = 4, 0.27
# The local significance for which weights are levelled off: about what a global 5σ takes.
DISCOVERY = 5.5
# More categories of weights would add under 1% to a significance, and make pyhf slow.
MOST_CATEGORIES = 12
# The correction for few events is singular at 0σ. The tails need about this much of it, and more
# would part us from pyhf, which has none.
CORRECTED_FROM, LARGEST_CORRECTION = 0.5, 0.08

# What is tested. With fewer events, a likelihood ratio is not yet Gaussian.

FEWEST_EFFECTIVE = 5
FEWEST_SELECTED_IN_SIDEBANDS = 15
# Of all events, in the sidebands.
FEWEST_IN_ONE, FEWEST_IN_BOTH = 2, 8
# In widths. With less, the background would be extrapolated and not interpolated.
SHORTEST_SIDEBAND, LEAST_OF_THE_WINDOW = 0.95 / BINS_PER_WIDTH, 0.5

# The weightings

# Several windows already reject most events, so cuts within them are looser.
CUTS_WITH_WINDOWS, CUTS_WITHOUT = (1, 0.3, 0.1, 0.03), (0.1, 0.03, 0.01, 0.003)
# Beside the templates, the classifier is a safety net and should cost little.
ENSEMBLE_OF_AUTO = 1
# It sees and ranks at most this many events, and the others get a neutral weight. With ten times as
# many, it finds what decorrelation has left, and that reaches 5σ without any signal.
MOST_LEARNED = 400_000
# It learns from at most this many sideband events for each in the window, unless they are few.
# Twice as many would take only 6% off its noise, and training is half of a scan's time.
SIDEBANDS_LEARNT_FROM, FEW_TO_LEARN_FROM = 3, 20_000
# A learned weight has fallen to a quarter at this share of the best-ranked events. The signal's
# size is unknown, so these span two decades.
LEARNED_REACHES = (0.3, 0.03, 0.003)
# For one to four features: their number, the cells along each, and each kernel's width and length
# in normal scores. The long one follows thin curves, and lets a ring be found with 3% less signal.
KERNELS = (
    (1, 64, ((0.15, 0.15), (0.4, 0.4))),
    (2, 48, ((0.15, 0.15), (0.3, 0.3), (0.6, 0.6), (0.12, 0.5))),
    (3, 20, ((0.3, 0.3), (0.5, 0.5))),
    (4, 10, ((0.6, 0.6),)),
)
# These trade time for the chance to miss a signal: the sets of so many features that are mapped.
MOST_MAPS, MAPS_KEPT = (200, 120, 60, 40), 4
# The refinements of a map below, and its correction for skew, hardly move a sensitivity. Without
# them all, 2 of 200 searches of recorded dimuons claim a false excess, where none does with them.
# What a map may hold: signal in this many places, with significances of about this size.
PLACES_WITH_SIGNAL, TYPICAL_SIGNIFICANCES = (1, 4, 16, 64), (1.5, 3.0)
# A map's evidence treats each place as if it were alone, which understates it by about this factor.
EVIDENCE_FACTOR = 2.0
# A place's height follows its significance plus the first. With fewer events than the second, it
# no longer gains from being empty.
BENEFIT_OF_THE_DOUBT, FEW_UNDER_A_KERNEL = 0.3, 30
# Kernels are quick, so they learn anew halfway through each fold, which gains a tenth. What they
# find also improves faster with the number of events than what trees find.
TURNS_OF_KERNELS, TRUST_IN_KERNELS = 2, 1.5
# In normal scores: the middle and the scale of each tilt, and its relative share. Without other
# windows, one is half-way up at the last 7% of the events, and a loose one at the last 31%. Within
# other windows, a second tilt costs dijets more in trials than it gains.
TILTS_WITH_WINDOWS, TILTS_WITHOUT = ((1.6, 0.46, 1.0),), ((1.5, 0.38, 1.6), (0.5, 0.28, 0.4))
# A good tagger puts a signal beyond all but a thousandth of the events, where those two are flat.
TILTS_OF_A_TAGGER = ((1.3, 0.38, 4.0), (2.0, 0.33, 4.0), (2.6, 0.28, 4.0), (3.2, 0.25, 4.0))
# The scale, the step, the outermost centre and the relative share of narrow, medium and broad
# peaks. No signal is more than a scale from a centre. A heavy jet's mass gives a narrow one.
# Blurring makes the first two equally wide, so they must have no centre in common.
PEAK_GRIDS = ((0.1, 0.15, 2.7, 0.8), (0.2, 0.3, 2.2, 0.7), (0.5, 0.75, 1.5, 0.9))
# Where a feature's shape changes by more than this across the window, a spike may be sweeping
# through its quantiles, as ΔR's at π does. Its peaks are then no narrower than their spacing.
STEADY_SHAPE, BLURRED_PEAK = 0.15, 0.25
# The scales of ridges, in standard deviations of the two scores' sum or difference. A wider one
# would gain too little over no weight at all.
RIDGES = (0.1, 0.3)
# Of the templates with as many factors, the shares of those with 0, 1 and 2 ridges. Few signals
# need one, and this costs the others 0.02σ.
SHARES_BY_RIDGES = (0.88, 0.08, 0.04)
# Two features whose scores' sum or difference spreads less than this are nearly one. What parts
# them may be the error of their decorrelation, which knows the mass.
THINNEST_DIAGONAL = 0.5
# Six features have this many sums and differences. Of more, a quick test chooses as many.
MOST_DIAGONALS = 30
# The relative shares of the templates with 1, 2, 3 and 4 factors, and of other windows alone.
SHARES_BY_FACTORS, SHARE_OF_WINDOWS_ALONE = (0.25, 0.3, 0.25, 0.2), 0.12
# These trade time for the chance to miss a template: the most that are all tried at a point, the
# best that get a second or a further factor, and the best that get the likelihood ratio.
MOST_TRIED_AT_A_POINT = 60
EXTENDED_TO_PAIRS, EXTENDED_FURTHER = 100, 24
# With more features, those two grow in proportion, up to this factor. Else features that say
# nothing would crowd out the signal's.
FEATURES_EXTENDED, MOST_MORE_EXTENDED = 6, 3
EXACT_OF_THE_BEST = 9
# Fewer get it where even the best p-value is this many times its share, as in most of a scan.
HOPELESS, EXACT_OF_HOPELESS = 10, 2
# Likewise, the best ridges that are added to other templates.
RIDGES_ADDED = 12
# The weighted events that are counted for show include this many in the sidebands, to fit those.
FEWEST_COUNTED = 40
# An excess is compared with at least this many events, which fix a share of a third to ±5%.
FEWEST_COMPARED = 100
# A histogram that is only drawn is filled with at most this many events.
ENOUGH_TO_DRAW = 200_000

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
# In widths: what a narrowed range must hold on each side of a window.
LEAST_BESIDE = 1.0
# No real peak has quite the shape that is sought, and a curve would bend to follow the difference.
# So what a peak has beyond this significance is taken to be uncertain by this share, with these
# degrees of freedom and this scale in widths, when the curve's freedom is judged.
TOWERING, TOWERING_MISFIT, TOWERING_FREEDOM, TOWERING_SCALE = 6.0, 0.5, 2, 0.35
# A free curve can follow a peak of any size, if that has long tails or is wider than its window. So
# a peak that towers, and adds this share to the background, is also tested under a stiff curve
# through its sidebands. A smooth spectrum departs from such a curve by a few percent at most.
TOWERING_SHARE, STIFF_DEGREE = 0.1, 4
# A polynomial can follow a whole peak that is this many times as dense as both its sidebands. Its
# stiff curve is a straight line, which has no maximum.
ALONE_IN_ITS_SIDEBANDS = 3.0
# Those trials get so small a part of a window's share of the false alarms that no other loses.
SHARE_OF_STIFF = 1e-4
# A peak this many times as wide is tried too. It could merge two neighbours, so it only counts if
# it has this many times the significance of every narrow one inside it. It could be a hump of the
# background, so it must also gain this many times the χ² that its fit leaves unexplained.
WIDER, WIDER_BETTER = 2.5, 3.0
# The deviance that a step or a dip must gain beside a peak, which chance gives to about one curve
# in 200; or that it must gain in a peak's place, which costs a true peak of 5σ about 1%.
RIVAL_GAIN, RIVAL_BETTER, MOST_RIVALS = 16.0, 2.0, 3
# A step whose logarithm is larger is fitted even if a bump seems a little better. Doing so for all
# steps would lose 2% of the true peaks near 4σ.
HIGH_STEP = 1.0
# A step, a dip or another peak of a larger scale, as a share of the fitted range, is just a bend.
WIDEST_STRUCTURE = 1 / 12
# The share of its top that a turn-on has at its foot, one standard deviation below its middle.
FOOT_OF_A_TURN_ON = 0.16
# Beyond a turn-on, a spectrum's logarithm falls by less than this over that turn-on's length: by
# 0.2 to 0.5 after usual triggers. A peak's fitted flank has over 1.
STEEPEST_PLATEAU = 0.7
# An excess is the corner of a step if one sideband, carried on, leaves less than this share of it.
LEFT_BY_A_SIDE = 0.25
# That sideband's logarithm changes by less than this over a width, or than this power of the mass
# does, which is about a dijet spectrum's. A steeper one may be the flank of a wide peak.
STEEPEST_SIDE, STEEPEST_POWER = 0.5, 7.0
# So a step's corner is at most this many times as dense as the sideband on top of that step.
ABOVE_ANY_CORNER = 2.0
# An excess is not suspected of being one while its fit leaves under this share of the χ² it gains.
# Most corners of steps leave over 1. A true peak on a turn-on leaves up to about 0.3, which is more
# than `MISFIT_OF_A_SIGNAL` since the turn-on's shape is missed too.
MISFIT_BESIDE_A_STEP = 1 / 3
# Below this significance, a good fit does not show that its excess is no corner.
SHOWS_ITS_SHAPE = 10.0
# A rival is a bend too, unless those terms would leave this χ² of it.
RIVAL_BEYOND_A_BEND = 4.0
# How far such a rival may change from its fit: the logarithm of its height, its position in its
# lengths, the logarithm of its length, and its tails.
RIVAL = {"height": 3.0, "position": 1.0, "length": 0.5, "tails": 0.5}
# Beyond the outermost few events, a curve's logarithm goes on as a straight line. A polynomial
# could make a bump of any events there.
EVENTS_BEYOND_THE_CORE = 3
# A flat source of background too rare to be seen puts this many events into one window by chance.
MOST_STRAY_EVENTS = 3
# A window is lonely if the density beside it would give it fewer events than this, or than this
# share of those it has. No turn-on leaves so little on both sides.
FEW_BESIDE, FEW_BESIDE_AS_A_SHARE = 5, 0.05
# A curve is said to hide a peak if it makes that peak's error this many times the counts' own.
HIDING = 2.0
# A limit's curve takes its freedom from outside the window, unless that frees this many terms more.
TERMS_IN_THE_WINDOW = 0.5
# Neighbouring widths of a scan differ by at most this factor, which costs a peak between them 2%.
WIDTH_RATIO = 1.8
# A window that a scan over widths tests first shows at least this share of the significance of a
# peak in one that waits. If that could be a global p-value below the second number, the waiting
# windows that are at least as alike as the third are tested too.
LIKENESS_OF_A_STAND_IN, P_WORTH_A_CLOSER_LOOK, LIKENESS_OF_A_NEIGHBOUR = 0.8, 0.05, 0.6
# The shares of the events that a loose cut keeps. Tighter ones are left to the templates.
LOOSE_CUTS = (0.5, 0.25, 0.1)
# A feature is not cut on if that changes the log odds of passing by more than this across the
# window. An edge of its distribution then sweeps through the cut, and leaves a kink in the share.
STEEPEST_CUT = 0.3
# The cuts on one feature get this part of the share, and those on two the rest. With more features
# than this, pairs are too many.
SHARE_OF_SINGLE_CUTS, MOST_FEATURES_IN_PAIRS = 0.4, 16

# Simulations as the background

# On P₁ to P₆ of the logarithm of the data's ratio to a simulation, which is far smoother than a
# spectrum. They widen if the sidebands demand it, and what the simulations differ by is allowed for
# anyway. Each category also has a slope of its own.
CORRECTION_BENDS, OWN_SLOPE = (2.0, 0.04, 0.02, 0.007, 0.003, 0.002), 0.3
# Widened by this factor they are about the strong bends, under which a structure is measured.
CURVE_UNDER_A_STRUCTURE = 15
# What all simulations together may have missed in a cell: Jeffreys' prior for a count.
UNSEEN_EVENTS = 0.5
# Each cell has a nuisance parameter, so there are fewer categories. Each must hold this many
# effective simulated events, or two in a bin, for a Gaussian constraint to stand for their noise.
MOST_SIMULATED_CATEGORIES, FEWEST_SIMULATED = 6, 40
# The simulations' noise in units of the data's, from which it costs over 40% more signal.
NOISY_SIMULATIONS = 1.0
# Simulations show an excess too if they have this share of it, and that is so many times their
# noise: where `warn` and `fail` begin.
SHOWN_SHARES, SHOWN_SIGNIFICANCES = (0.25, 0.5), (2.5, 3.0)

# Decorrelation: constraints on P₀ to P₄. Location and trend are free, and the rest is stiff, since
# a looser fit would flatten a signal.

# Of the log odds of the share of events below a value.
SHARE_BENDS = (5.0, 0.5, 0.2, 0.1)
# In standard deviations: of the median, and of each further quantile's distance from the last.
MEDIAN_BENDS, SPACING_BENDS = (1e6, 1e3, 0.5, 0.15, 0.05), (1e3, 0.25, 0.08, 0.03, 0.015)
CORRELATION_BENDS = (1e3, 1.0, 0.2, 0.07, 0.03)
# The deviance that free bends must gain over stiff ones: twice their further parameters.
COST_OF_FREEDOM = 50
# The χ² that a correlation must gain by moving, which chance gives to about one pair in 100.
GAIN_OF_A_MOVING_CORRELATION = 12.0
# With fewer events beyond it, in all bins or in one, a quantile is too noisy to follow.
FEWEST_BEYOND, FEWEST_IN_A_BIN, FEWEST_BEYOND_A_DRIFT = 20, 3, 25
# An edge that moved across a value shared by more events would cut a step into the spectrum.
LARGEST_SHARE_OF_ONE_VALUE = 0.003

# Peaks

# The global significance from which an excess is fitted and listed: by custom, "evidence".
SIGNIFICANT = 3.0
# From this local significance, the uncut spectrum gives the yield and the mass.
PLAIN_TO_SEE = 5.0
# A scan looks again with its excesses left out. That gets this many false alarms for each of the
# first look's, which costs the first 0.02σ at 5σ, and a peak that only the second shows 0.5σ.
FURTHER_LOOK = 0.1
# A tail is left out where it adds more than this many standard deviations to a bin.
NEGLIGIBLE_TAIL = 0.5
# A step must beat the peak by this deviance, so that few true peaks are lost. A peak of a larger
# scale, in widths, fills the sidebands.
STEP_CLEARLY_BETTER, WIDEST_PEAK = 8.0, 0.65
# A step must also beat a peak by this part of the peak's own gain, since no large peak has quite
# the fitted shape.
STEP_BETTER_BY_SHARE = 0.1
# The centre, constraint and bounds of a fitted peak's parameters, in widths. They keep a weak peak
# like the one that was sought. A tail is the logarithm of its degrees of freedom.
PEAK: Constraints = {"position": (0, 0.5, -1, 1), "log_scale": (-1.31, 0.5, -3.5, 0)}
PEAK |= dict.fromkeys(["lower_tail", "upper_tail"], (1.79, 0.9, 0, 5))
# The same for a step, which may be nearly anything.
STEP: Constraints = {"log_height": (0, 10, -20, 20), "position": (0, 1.5, -2, 2)}
STEP |= {"log_length": (-2.3, 1, -4.6, 0), "kink": (0, 1, -5, 5)}
# In the fit with features, the constraints on the first mass's log scale and on the tails' log
# degrees of freedom. Signals differ in these, and a weak one does not show them.
EXCESS_LOG_SCALE, EXCESS_TAILS = 0.25, 0.5
# There, a feature that peaks stays near its factor, in whose scales these are. Others are Gaussian.
EXCESS_PEAK: Constraints = {"position": (0, 2), "log_scale": (0, 0.35), "skew": (0, 0.25)}
EXCESS_GAUSSIAN: Constraints = {"tilt": (0, 2), "curvature": (0.1, 0.3)}
# In scales of a peak. That fit sees the cleanest signal events, whose peak may lie a little aside.
UNMODELLED_SHIFT = 0.12

# Cross-examination

# The global significance from which an excess is examined: p = 0.05.
EXAMINED_FROM = 1.645
# Of the mass's variance in the sidebands. Jets' masses and substructure explain under 0.5%, and
# muons' kinematics have faked 4σ with 2%. Columns are set aside until the rest explain the second.
TELLING_PREDICTION, HARMLESS_PREDICTION = 0.015, 0.0075
# Between a column's ranks and their prediction from the other columns. A column that is a function
# of another in half of the events has about 0.6.
REDUNDANT_CORRELATION = 0.5
# In standard deviations. A prediction that correlates less with the mass counts as none.
PREDICTED_BY_CHANCE = 3.0
# Widened by this factor, the constraints leave P₁ to P₄ free. A true signal then keeps its yield or
# gains, since decorrelation has dug a trough around it. A carved bump typically loses half.
FREED_BENDS, YIELD_KEPT = 30, 0.9
# A true signal of 5σ hardly ever keeps less than this share, so no second test has to fail.
YIELD_COLLAPSED = 0.5
# In standard deviations of a window's count. No uncut spectrum hides so large a signal.
UNMISSABLE = 10
# No signal has quite the shape that is sought. This share of its own χ² may be left unexplained.
MISFIT_OF_A_SIGNAL = 0.1
# In log odds. A share that changes by more across a region rises from nothing, which no polynomial
# follows.
WIDEST_SWEEP = 9.0
# From this local significance, an excess is left out as far as its fitted tails reach. Those of a
# smaller one do not matter, and a false one's may cover the sidebands that would give it away.
TAILS_MATTER = 10.0
# In widths, on each side. The nearer window is just clear of the excess and of the bin beside it.
NEIGHBOURS = (1.75, 3.0)
# A neighbour's global significance. Background gives it to one of four in about 2% of samples.
LOUD_NEIGHBOUR = 2.5

# Limits and the control

# Each category needs this many events to fit its own background.
FEWEST_IN_A_CATEGORY = 50
# With those above it, each holds this many times their events. Categories that followed the signal
# would lower limits by 3%, but leave more of them under the truth beside another peak.
CATEGORY_GROWTH, MOST_LIMIT_CATEGORIES = 4.0, 7
# Half of them measure the efficiency, which is then known to about a tenth.
FEWEST_SIGNAL_IN_THE_WINDOW = 200
# With less in its best window, only a tail of the signal is in the search's range.
SMALLEST_SIGNAL_SHARE = 0.1
# With fewer background events under the signal, in effect, the asymptotic limit is over 2% too low.
FEWEST_FOR_ASYMPTOTICS = 50
# The local significance from which a peak beside the signal counts. Chance gives a few limits
# in 100 such a peak, which only weakens them.
OTHER_PEAK_FROM, MOST_OTHER_PEAKS = 3.5, 6
# The scales that are tried, in the signal's; the least that a fit may give one, in bins; and how
# many of its scales it fills on each side.
OTHER_PEAK_SCALES, NARROWEST_OTHER_PEAK, OTHER_PEAK_REACH = (0.4, 1.0, 2.0), 0.15, 3.0
# The constraint and the bounds of its tail that faces the signal, and of the other. At 0 they are a
# Gaussian's, and at 1 Cauchy's. What a constraint kept out of the far tail would lift the
# background, and so take from the signal.
FACING_TAIL, FAR_TAIL = (0.3, -0.5, 1.0), (1.5, -0.5, 2.0)
# Beside weights, this share of the other peaks' events may be faked signal, but no more than the
# signal's own error. Without it, a tenth of the limits above a one-sided peak were too strong.
MISFIT_OF_OTHER_PEAKS = 0.03
# About the error of a fitted tail that faces a signal.
TAIL_BY_CHANCE = 0.15
# A limit's decorrelation does not see the bins in which the signal has this share of its height,
# except for this many on each side. It also allows for the fitted signal plus this many errors.
SHOULDER, CLEAR_OF_SHOULDERS, TAILS_ALLOWED = 0.1, 3, 2.0
# What those leave makes a signal's yield uncertain by this part of its share in the sidebands. It
# is a third of what those events hide of a wide signal, if nothing is done about them.
TAILS_UNCERTAINTY = 0.25
# In standard deviations. Half-way between Gaussian peaks that lie farther apart, each sees under
# three quarters of a signal.
COARSEST_GAUSSIANS = 2.0
# A limit sees exp(-this × d²) of a peak that lies d standard deviations from its signal's. That is
# 1/4 over a known background, and more over a fitted one.
LOSS_OFF_CENTRE = 0.45
# The share of the masses between two signals whose exclusion may be in doubt without a warning.
MOST_IN_DOUBT = 0.15
# In standard deviations of the simulated events' noise. A variation has about ten modes, of which
# noise alone then lifts one above this in 3% of the cases.
REAL_VARIATION = 3.0
# In standard deviations of a peak. Moved farther, it may fit better on either side than in between.
MAY_HIDE_ON_EITHER_SIDE = 0.33
# In the same unit. Two peaks that lie farther apart blend into a wider one, and not a moved one.
FARTHEST_BLENDED = 1.0
# Varied weights whose sum is off by this factor have lost a part of the nominal ones.
WILDEST_WEIGHTS = 4.0
# The cosine between the changes upwards and downwards, which is -1 for a symmetric uncertainty.
ALIKE_SIDES = 0.5
# Without this many bins that are clear of other peaks, the sidebands are taken as they are.
FEWEST_CLEAR_BINS = 6
# A search's prior on a bias is this many standard deviations wide, and widens by this many times
# what the control measures. With a control as large as the data, a single trial of any bias then
# reaches 3σ in under 1% of samples.
LEAST_BIAS, BIAS_PRIOR = 0.3, 2.0
# Among more trials a small bias is farther from 3σ global. So the prior does not widen up to a
# significance of the control that grows with their logarithm: to this one, at this many.
BY_CHANCE, BY_CHANCE_FROM = 1.0, 100
# A trial's bias is measured from this significance, and for this many of the best in any case.
MEASURED_FROM, ALWAYS_MEASURED = 2.0, 20
# A control with a smaller share of the data's events would miss a bias that matters.
SMALLEST_CONTROL = 0.5
# A control as large as the data leaves about this share of a significance, unless it has a bias.
KEPT_BY_A_CLEAN_CONTROL = 0.7

# Channels

# The share of the false alarms of all channels together. They share the rest equally, alone.
SHARE_OF_TOGETHER = 0.5
# A signal is taken to divide as these powers of the channels' backgrounds. The first suits years,
# and the last categories of which the purest is the smallest.
DIVISIONS = {1.0: "as the background does", 0.5: "as its root does", 0.0: "evenly"}
# Divisions whose significances correlate more than this are one, which costs a signal under 2%.
ALIKE_DIVISIONS = 0.98
# Beside a step, a joint excess of this local significance or more must show in the sum of the
# channels' spectra too, to within the second number.
POOLED_FROM, POOLED_LOSS = 2.0, 0.3
# These trade time for the chance to miss a signal: the positions at which weights are carried to
# the other channels, and how many of all the channels' best templates at each.
CARRIED_POSITIONS, CARRIED_WEIGHTS = 2, 6
# Channels of different files may have about this many equal rows by chance, however few they are.
FEWEST_SHARED = 2
# `resolution` makes at most so many channels, and one more only if a significance gains this share.
MOST_CLASSES, GAIN_OF_A_CLASS = 4, 0.015
# Each holds at least this share of the events near the windows, and this many.
SMALLEST_CLASS, FEWEST_IN_A_CLASS = 0.05, 100
# The logarithm of a resolution gets this much noise before it is sorted. A sharp boundary would cut
# a step into the spectrum wherever the resolution does not quite follow its trend.
BLUR_OF_CLASSES = 0.1

# Weighted data

# A third of a neighbourhood has its share of the heavy events, if so many rule its variance.
FEWEST_RULING = 20
# Heavy events lie in one place if their ranks in the mass spread over less than this share of a
# neighbourhood. Spread evenly they have 0.29, and four of them come under it once in 500 times.
HEAVY_IN_ONE_PLACE = 0.03
# A window's events are unusually heavy if Σw² / Σ|w| is this many times what the fit assumes, or
# what its sidebands have.
UNUSUALLY_HEAVY = 2.0
# Weights that cancel evenly have no skewness. A sum and its pedestal are then so many Σ|w|.
LARGEST_PEDESTAL = 4.0
# With less than this share of the effective events, features need twice the signal.
LEAST_DRAWN = 0.25
# In standard deviations of a bin. Over a pedestal, a curve is never lower than this.
FAINTEST_CURVE = 0.02

# Forecasts

# Under about so many events of background, a limit hardly depends on their number.
NEGLIGIBLE_BACKGROUND = 1.5
# A forecast is trusted if the simulation's fluctuations move it by less than this share.
MOST_UNCERTAIN_FORECAST = 0.1
# Nor may the data have more events than this for each simulated one: in the mass alone, and with
# features. A smaller simulation hides bends of the spectrum, and the rare corners of the features.
MOST_PER_SIMULATED = {False: 100, True: 3}

# Signal samples

# Drawn without copies, the heaviest events are taken too seldom. This share of the weight may be
# missed so, which is less than the Poisson noise of any amount that is injected.
MISSED_WEIGHT = 0.01
# A signal has several peaks if its density between two is lower by this factor than at both, beyond
# this many standard deviations of noise. A shoulder has no such valley.
DEEP_VALLEY, VALLEY_BY_CHANCE = 1.3, 3.5
# Each side of the valley must hold this share of the rows, so that no bump in a tail counts.
BESIDE_A_VALLEY = 0.1
# Rows that share an `event_id` are related if, in some column, they are nearer to each other than
# to other events' rows by this share. A correlation of 0.2 gives that. Fewer pairs say nothing.
RELATED, FEWEST_PAIRS = 0.1, 30
# The shares of the rows that may be lost by joining unrelated ones, before a check warns and fails.
JOINED_LIMITS = (0.01, 0.05)
# An aimed weight is a power of the ratio of the signal's density to the data's, and levels off at a
# ratio beyond which a classifier has seen too few of the data. The first power is best where events
# are few. Where they are many, bends and decorrelation take much from so broad a weight, and the
# second gives the shipped signals up to 60% more significance.
AIMED_POWERS_AND_LEVELS = ((1, 1000), (2, 300))
# With fewer events in it and after it, a fold shares the decorrelation of all.
FEWEST_FOR_AN_OWN_DECORRELATION = 20

# Recorded data

# A stand-in repeats, beside a measured column. A value that more events share may mark a signal.
FEWEST_STAND_INS, FEWEST_DISTINCT, LARGEST_SHARE_OF_STAND_INS = 5, 50, 0.2
# Tails rule a linear fit once the standard deviation is this many times what quartiles suggest.
WILD_TAILS = 3.0
# In widths, a rounding step that moves too few events across a bin's edge to matter.
NEGLIGIBLE_ROUNDING = 1e-4
# A histogram whose last filled bins have this many events each was cut off, and did not die out.
FEWEST_BESIDE_A_CUT = 10
# Events have died out if a tenth of the last 100 covers this share of their range. At a cut, chance
# gives that once in 1,000. The emptiness is then followed for up to this many times their range.
THINNED_OUT, FARTHEST_CARRIED = 0.24, 10
# An outermost bin holds the overflow if it clearly has over this many times what others foretell.
OVERFLOW_FACTOR = 1.5
# A gap is a hole if chance gives one so long less than exp(-this) of the time.
HOLE_LOG_ODDS = 15
# In widths. A gap that reaches no farther beyond a blinded window is that window's own.
NEGLIGIBLE_HOLE = 0.05

# Checks: where `warn` and `fail` begin.

# Sampling noise is taken off a measured effect first, at this many standard deviations.
NOISE_ALLOWANCE = 2.0
# Good data then fail once in 1,000 times.
P_LIMITS = (0.01, 0.001)
# An excess sits in one file, run or year if the others have under this part of their due. A true
# signal's efficiency may well differ between years by less.
LEFT_TO_THE_OTHERS = 0.5
# The share of a scan's selections that would warn. A signal lies in the sidebands of a few.
POOR_SELECTIONS = (0.05, 0.15)
# The inputs' correlation with the mass, which the background's slope absorbs if it is mild; and
# with the distance from the window, which is a bump in the making.
TREND_LIMITS, BEND_LIMITS = (0.17, 0.25), (0.04, 0.07)
# The votes' correlation, beyond which a further window adds little.
VOTE_LIMITS = (0.15, 0.5)
# Sideband events, of which 30 fix the background to about a fifth.
SIDEBAND_SIZE_LIMITS = (30, FEWEST_IN_BOTH)
# A simulation's effective events for each that it predicts. Fewer teach the classifier noise.
SIMULATION_SIZE_LIMITS = (0.25, 0.05)
# The shares of exact and of near copies. A share x inflates a significance by about x.
COPY_LIMITS, NEAR_COPY_LIMITS = (0.001, 0.02), (0.03, 0.08)
# The rounding step in widths: one bin, and two.
ROUNDING_LIMITS = (1.01 / BINS_PER_WIDTH, 2.01 / BINS_PER_WIDTH)
# In normal scores, where leftovers would mislead the tilts: the outer 10% of one feature, and the
# outer 20% of two at once.
CHECKED_TAIL, CHECKED_CORNER = 1.28, 0.84

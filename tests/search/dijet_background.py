"""A whole background for the tests: the four-parameter function of dijet searches, at 13 TeV.

Its density is p₀ (1 - x)^p₁ x^(p₂ + p₃ log x), where x is the mass in TeV divided by 13.
"""

import numpy as np

from multiref.search.backgrounds.background import Background, RegionBackground
from multiref.search.config import tuning
from multiref.search.data.region import Region
from multiref.search.data.whole_spectrum import Spectrum
from multiref.search.stats.parameters import Kind
from multiref.search.stats.polynomials import flat_spectrum
from multiref.search.stats.trials import Trials

ENERGY = 13


class UnderTheFunction(RegionBackground):
    def __init__(self, region):
        self.fit_range = region.extent
        super().__init__(region)

    def spectrum(self, counts):
        x = self.region.bin_centres / ENERGY
        terms = np.column_stack([np.ones(len(x)), np.log1p(-x), np.log(x), np.log(x) ** 2])
        # The terms are nearly alike, and a fit does better with orthogonal combinations of them.
        shapes = np.linalg.qr(terms).Q[:, 1:]
        flat = flat_spectrum(counts, self.region.lengths)
        return flat.with_bends(np.ones(1), shapes, [1e4] * 3, "dijet", Kind.FREE_TERM)


class DijetFunction(Background):
    def around(self, window, *, unblinded=False, variant=0):
        spectrum = Spectrum(self.sample)
        binning = spectrum.binning(window, spectrum.edges[[0, -1]], tuning.FINE_BINS_PER_WIDTH)
        return UnderTheFunction(Region(self.sample, window, binning, unblinded=unblinded))

    def scan(self, request):
        spectrum, no_choice, trials = Spectrum(self.sample), np.zeros((1, 0), dtype=int), []
        centres, sketches = (spectrum.edges[1:] + spectrum.edges[:-1]) / 2, spectrum.sketches()
        for point, share in request.shares.items():
            background = self.around(self.sample.settings.scan.points[point][0], unblinded=True)
            model = background.trial_model(request.weights_in(background, point, no_choice))
            influence = np.interp(centres, background.region.bin_centres, model.influences[0][0])
            vector = influence * np.sqrt(spectrum.counts) @ sketches
            z = model.significance()[None]
            trials.append(Trials.of(request.pair, point, no_choice, z, share, vector[None], cut=1))
        return Trials.join(trials)


BACKGROUND = DijetFunction

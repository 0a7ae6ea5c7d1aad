"""A model of several channels, and counts that carry their variance."""

from dataclasses import replace

import numpy as np
import pyhf
import pytest
from iminuit import Minuit
from scipy.optimize import brentq
from scipy.stats import poisson

from multiref.search.stats.channel import Channel
from multiref.search.stats.cls import AsymptoticCLs, cls_for
from multiref.search.stats.counts import Counts, Noise
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind, Parameter
from multiref.search.stats.polynomials import flat_shares, legendre, smooth_spectrum
from multiref.search.stats.signal import AMOUNT, Signal
from multiref.search.stats.workspace import workspace_of

OFFSETS = np.linspace(-2.25, 2.25, 10)
LINE = legendre(OFFSETS, 1)[:, :2]
# Two channels of unlike resolution, which have these shares of one signal.
PEAKS = [share * np.exp(-((OFFSETS / x) ** 2)) / 2 for share, x in ((0.7, 0.4), (0.3, 0.8))]
SLOPES, LEVELS = (-0.6, -1.1), (150, 60)
COUNTS = [
    np.random.default_rng(0).poisson(level * np.exp(slope * LINE[:, 1]) + 150 * peak)
    for level, slope, peak in zip(LEVELS, SLOPES, PEAKS, strict=True)
]


def spectrum(counts, peak):
    signal = replace(Signal.fixed(peak[None]), yields={"luminosity": 0.1})
    return smooth_spectrum(counts, np.ones(10), LINE, [5.0]).with_signal(signal)


def combined():
    names = "barrel", "endcap"
    return Model.of(
        *(spectrum(n, p).named(x) for n, p, x in zip(COUNTS, PEAKS, names, strict=True))
    )


def weighted(channel, weight):
    """The same events, if each had this weight."""
    counts = Counts(weight * channel.observed, Noise(1 / weight))
    return replace(channel, counts=counts, offset=channel.offset + np.log(weight))


def test_channels_share_the_signals_parameters_and_keep_their_own_backgrounds():
    def deviance(values):
        amount, luminosity, *backgrounds = values
        total = luminosity**2
        for at, (counts, peak) in enumerate(zip(COUNTS, PEAKS, strict=True)):
            level, slope = backgrounds[2 * at : 2 * at + 2]
            expected = np.exp(level + slope * LINE[:, 1]) + amount * 1.1**luminosity * peak
            total += (slope / 5) ** 2 - 2 * poisson.logpmf(counts, expected).sum()
        return total

    free, null = (Minuit(deviance, [amount, 0, 5, -0.6, 4, -1.1]) for amount in (100, 0))
    null.fixed[0] = True
    model = combined()
    assert len(model.parameters) == 6
    root = np.sqrt(null.migrad().fval - free.migrad().fval)
    assert model.significance() == pytest.approx(root, abs=0.002)
    assert model.best[AMOUNT] == pytest.approx(free.values[0], rel=0.005)


def test_pyhf_gets_the_combined_significance_and_limit_from_the_workspace():
    model = combined()
    workspace = pyhf.Workspace(workspace_of(model, 100))
    theirs = workspace.model()
    p_value = pyhf.infer.hypotest(0, workspace.data(theirs), theirs, test_stat="q0")
    assert p_value == pytest.approx(pyhf.tensorlib.normal_cdf(-model.significance()), rel=0.1)
    limit = AsymptoticCLs(model).observed()
    assert pyhf.infer.hypotest(limit / 100, workspace.data(theirs), theirs) == pytest.approx(
        0.05, rel=0.03
    )


def test_the_exact_limit_of_two_alike_channels_is_that_of_their_sum():
    def count(name, observed):
        known = (Parameter("level", Kind.BEND, 0, 1e-6),)
        counts, offset = Counts.of_events(np.array([[observed]])), np.log([[0.4]])
        channel = Channel(counts, np.array([True]), offset, known, np.ones((1, 1, 1)))
        return channel.with_signal(Signal.fixed(np.full((1, 1), 0.5))).named(name)

    limit = brentq(lambda s: poisson.cdf(1, 0.8 + s) / poisson.cdf(1, 0.8) - 0.05, 0, 50)
    cls = cls_for(Model.of(count("first", 1), count("second", 0)))
    assert (cls.name, cls.observed()) == ("exact", pytest.approx(limit, rel=0.01))


def test_one_name_with_two_constraints_is_refused():
    wide, narrow = (smooth_spectrum(COUNTS[0], np.ones(10), LINE, [x]) for x in (5.0, 1.0))
    with pytest.raises(ValueError, match="constrain bend_1 differently"):
        Model.of(wide, narrow).fit((0, 0))


def test_a_weight_on_every_event_scales_the_amount_and_no_significance():
    plain = spectrum(COUNTS[0], PEAKS[0])
    once, tenfold = Model.of(plain), Model.of(weighted(plain, 10))
    assert tenfold.significance() == pytest.approx(once.significance(), abs=1e-3)
    assert cls_for(tenfold).observed() == pytest.approx(10 * cls_for(once).observed(), rel=0.005)
    assert cls_for(tenfold).expected(1) == pytest.approx(10 * cls_for(once).expected(1), rel=0.005)
    ours, theirs = (workspace_of(model)["observations"] for model in (tenfold, once))
    assert [x["data"] for x in ours] == [pytest.approx(x["data"]) for x in theirs]


def test_events_of_unequal_weights_give_a_standard_normal():
    """Taken for plain counts, these would scatter 2.6 times as much as is expected."""
    rng = np.random.default_rng(0)
    rates = np.outer([400, 100], np.exp(-OFFSETS / 3))
    light, heavy = rng.poisson(rates, (2000, 2, 10)), rng.poisson(rates / 10, (2000, 2, 10))
    counts = Counts(1.0 * light + 12 * heavy, Noise((1 + 12 / 10) / (1 + 144 / 10)))
    channel = replace(flat_shares(counts.sums), counts=counts).with_box(np.abs(OFFSETS) < 0.5)
    z = Model.of(channel).significance()
    assert abs(z.mean()) < 0.15
    assert z.std() == pytest.approx(1, abs=0.1)

"""Whether the simulations have an excess too, in a search against its sidebands."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.search.config import tuning
from multiref.search.data.grading import Check, graded
from multiref.search.data.inputs import Inputs
from multiref.search.data.region import Region
from multiref.search.data.simulated_events import SimulatedEvents
from multiref.search.inference.trial import Trial
from multiref.search.stats.backgrounds import share_model
from multiref.search.stats.fitter import FitError
from multiref.search.stats.mixture import Mixture
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal import Signal

_SHOWN = "simulated_structure"
_CURE = "Set `background: simulations` to look for a signal on top of it."


def shown_by_simulations(excesses: Sequence[Trial], inputs: Inputs) -> list[Check]:
    if not (excesses and inputs.simulations):
        return []
    checks, events = [], SimulatedEvents.of(inputs.simulations, excesses[0].region.settings)
    for trial in excesses:
        sample = copy(trial.region.sample)
        sample.simulated = events
        region = Region(sample, trial.region.window)
        with suppress(FitError):
            passing, simulated = _selected_alike(trial, region)
            if trial.weighting.needs_smooth_spectrum:
                own = region.spectrum_model(passing), region.simulated_spectrum(passing, simulated)
                checks.append(_shown(region, *own))
                continue
            smooth = share_model(passing, region.totals, region.polynomials, tuning.GENTLE_BENDS)
            checks.append(_shown(region, smooth, region.simulated_share(passing, simulated)))
            totals = region.totals
            uncut = _shown(region, region.spectrum_model(totals), region.simulated_spectrum(totals))
            if checks[-1].grade == "ok" != uncut.grade:
                finding = (
                    f"The simulations have a structure in the uncut spectrum at {region.window}. "
                    "It does not explain the significance, but may be in the fitted signal."
                )
                checks.append(replace(uncut, grade="warn", finding=finding, advice=_CURE))
    return checks


def _shown(region: Region, smooth: BinnedModel, mixture: Mixture) -> Check:
    peak = region.relative_peak
    model = smooth.with_signal(Signal.fixed(np.eye(len(smooth.counts))[:, -1:] * peak, "log"))
    influence, without = model.influence * model.used, model.null.at.expected
    ours, theirs = (((x - without) * influence).sum() for x in (model.counts, mixture.expected))
    noise = np.sqrt((mixture.blend.variance_of_mean(mixture.noise) * influence**2).sum())
    scale = max(ours, float(model.error))
    share, error = theirs / scale, noise / scale
    limits = zip(tuning.SHOWN_SHARES, tuning.SHOWN_SIGNIFICANCES, strict=True)
    return graded(
        _SHOWN,
        sum(share > max(least, sigmas * error) for least, sigmas in limits),
        (0, 1),
        f"The simulations have {share:z.0%} ± {error:.0%} of the excess at {region.window}.",
        f"It looks like a known structure, which the sidebands cannot predict. {_CURE}",
    )


def _selected_alike(trial: Trial, region: Region) -> tuple[Floats, Bools]:
    """The data's counts, and the simulated events, past the cut that is most like the trial."""
    assert region.simulated is not None
    simulated = region.simulated.events.table
    kept = len(trial.members) / len(trial.region.members)
    if kept == 1:
        return region.totals, np.ones(len(simulated), dtype=bool)
    scorer = trial.weighting.scorer(trial.row.point.item(), trial.row.choice[0])
    columns = [region.settings.columns.index(name) for name in scorer.columns]
    tables = region.sample.table(region.members), simulated
    ours, theirs = (scorer.score([*table.T[columns]], None) for table in tables)
    # A loose cut keeps another share of the whole spectrum than of these bins.
    least = ours.max() if trial.whole else np.quantile(ours, 1 - kept, method="higher")
    passing = (
        region.histogram(ours >= least) if trial.whole else trial.region.histogram(trial.members)
    )
    return passing.astype(np.float64), theirs >= least

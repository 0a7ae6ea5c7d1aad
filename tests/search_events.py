"""Toy dijets for the search's tests, with jet masses that rise with mjj."""

import json

import numpy as np
import pandas as pd

from multiref import run_search
from multiref.search.config.methods import PAIRS
from multiref.search.config.settings import Settings
from multiref.search.config.splitting import parts_of
from multiref.search.data.inputs import Inputs
from multiref.search.data.reading import read_inputs
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.inference.analysis import analyse
from multiref.search.inference.inference import Depth
from multiref.search.inference.search import Search
from multiref.search.jobs.analysing import EarlierJobs, analyse_and_save
from multiref.search.jobs.concluding import conclude_and_save
from multiref.search.jobs.prepared import Prepared
from multiref.search.jobs.preparing import prepare
from multiref.search.jobs.trying import train, try_part
from multiref.search.run import parse_keywords
from multiref.search.weights.weighting import weighting_type

MJJ = {"feature": "mjj", "low": 3.3, "high": 3.7}
JET = {"feature": "jet", "low": 0.3, "high": 0.4}
SEARCH = {"name": "toy", "windows": [MJJ, JET], "features": ["a", "b"], "method": "multi_window"}


def scan(low, high, feature="m", **width):
    return [{"feature": feature, "low": low, "high": high, **width}]


def background(n_events, seed, drift=0.02):
    rng = np.random.default_rng(seed)
    mjj = 2.6 + rng.exponential(0.7, n_events)
    jet = rng.gamma(2, 0.1, n_events) + drift * (mjj - 3.5)
    a, b = rng.normal(size=(2, n_events))
    return pd.DataFrame({"mjj": mjj, "jet": jet, "a": a + 0.1 * (mjj - 3.5), "b": b})


def signal(n_events, seed, mjj=3.5, jet=0.35):
    values = np.random.default_rng([seed, 1]).normal(
        [mjj, jet, 2, -1], [0.08, 0.02, 0.7, 1], (n_events, 4)
    )
    return pd.DataFrame(values, columns=["mjj", "jet", "a", "b"])


def ring(n_events, seed, radius):
    """A signal that no template fits, and no linear classifier."""
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, n_events)
    return signal(n_events, seed).assign(a=radius * np.cos(angles), b=radius * np.sin(angles))


def mixture(n_background, n_signal, seed, **peak):
    parts = background(n_background, seed), signal(n_signal, seed, **peak)
    return pd.concat(parts, ignore_index=True)


def sample_of(events, **options):
    return Sample(events, Settings.from_config(SEARCH | options))


def region_of(events, **options):
    sample = sample_of(events, **options)
    return Region(sample, sample.settings.scan.positions[0][0])


def search_from_config(events, entry):
    """A `Search` that has not run, on the events as they are."""
    return Search(Settings.from_config(entry), Inputs(events))


def search_from_keywords(data, /, **keys):
    """A `Search` that has not run, with its keys checked and its data read as by `run_search`."""
    settings = parse_keywords(data, keys)
    return Search(settings, read_inputs(settings))


def weighting_of(search, name, **fields):
    """The weighting of one of `PAIRS` in a search's first region, with nothing trained."""
    pair = PAIRS[name].on(search.settings.method.background)
    return weighting_type(pair)(pair, search.around(pair, 0), aims=search.inputs.aims, **fields)


def significances(search):
    """The local and the global significance, as a study gets them."""
    return analyse(search.inputs, search.settings, depth=Depth.SIGNIFICANCE).significances


def run_jobs(entry, folder):
    """Run the workflow's jobs one after the other, and return what result.json holds."""
    settings, prepared = Settings.from_config(entry), Prepared(entry, folder / "inputs.npz")
    prepare(entry, None, prepared.path)
    trials, models = [], []
    for part in range(len(parts_of(settings))):
        own = [folder / f"{part}_{fold}.json" for fold in settings.tested_folds]
        for fold, path in zip(settings.tested_folds, own, strict=True):
            train(prepared, fold, part, path)
        trials.append(folder / f"{part}.npz")
        try_part(prepared, own, part, trials[-1])
        models += own
    analyse_and_save(prepared, EarlierJobs(trials, models), folder, folder / "summary.json")
    conclude_and_save(entry, folder / "summary.json", folder)
    return json.loads((folder / "result.json").read_bytes())


def run_quietly(data, /, cores=1, **keys):
    return run_search(data, cores=cores, progress=False, **keys)


def search(events, **options):
    return run_quietly(events, **SEARCH | options)


def check_named(result, name):
    (check,) = (each for each in result.checks if each.name == name)
    return check


def grades(result):
    return {check.name: check.grade for check in result.checks}

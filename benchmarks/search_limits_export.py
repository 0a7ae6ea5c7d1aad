"""How closely pyhf, given the exported workspaces, repeats a search's significance and its limits.

python benchmarks/search_limits_export.py significances --seeds 1
python benchmarks/search_limits_export.py limits
python benchmarks/search_limits_export.py in_root

The last turns each limit's workspace into XML, and needs ROOT's programs on the PATH.
"""

import argparse
import json
import subprocess
import sys
from functools import cache, partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyhf
from search_backgrounds import falling, peak
from search_limits_coverage import IN_THE_FILE, Random, few_events, histogram, on
from search_problems import SIGNALS
from search_samples import (
    SEARCHES,
    add_common_options,
    inject,
    on_cores,
    read_classes,
    search_once,
    window,
)
from search_variations import with_variations

from multiref.search.stats.fitter import root_of
from multiref.seeding import stream
from multiref.studies.tables import markdown

UNCERTAINTIES = {"signal_yield": 0.1, "mass_scale": 0.01, "resolution": 0.1}
# Method: amounts of signal in S/√B, from none to well beyond discovery.
STRENGTHS = {
    "spectrum": (0, 5, 20),
    "inclusive": (0, 5, 20),
    "multi_window": (0, 1, 4),
    "cwola": (0, 2, 6),
    "matched": (0, 0.6, 3),
    "learned": (0, 1, 4),
}


def significances(arguments: argparse.Namespace) -> pd.DataFrame:
    background, signal = read_classes([SIGNALS["bundled"]])

    def run(task: tuple[str, float, int, int]) -> dict[str, object]:
        method, strength, has_control, seed = task
        search = SEARCHES["fixed"] | {"method": method, "ensemble": 1}
        data = background.sample(frac=0.5, random_state=seed)
        if has_control:
            # With a bias of a third of the signal.
            rest = background.drop(data.index)
            search["control"] = {"path": inject(rest, signal[1::2], strength / 3, seed)}
        result = search_once(inject(data, signal[::2], strength, seed), search, seed)
        workspace = pyhf.Workspace(result.workspace)
        config, data = (model := workspace.model()).config, workspace.data(model)
        first = config.suggested_init(), config.suggested_bounds(), config.suggested_fixed()
        theirs = np.sqrt(pyhf.infer.test_statistics.q0(0, data, model, *first))
        # pyhf gives a deficit no significance.
        ours = max(result.z_local, 0)
        miss = abs(theirs - ours)
        agrees = miss <= max(0.1, 0.02 * ours)
        return {"method": method, "z": ours, "miss": miss, "agrees": agrees}

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    amounts = [(method, each) for method, strengths in STRENGTHS.items() for each in strengths]
    tasks = [(*each, control, seed) for each in amounts for control in (0, 1) for seed in seeds]
    runs = pd.DataFrame(on_cores(run, tasks, arguments.cores))
    summary = runs.groupby("method", sort=False).agg(
        searches=("z", "size"),
        agree=("agrees", "sum"),
        largest_z=("z", "max"),
        largest_miss=("miss", "max"),
    )
    return summary.reset_index()


def with_uncertainties(rng: Random, has_control: bool = False) -> tuple[Any, dict[str, Any]]:
    keys = window(3.3, 3.7) | {"features": ["a", "b"], "method": "matched"}
    keys |= on(peak(rng, IN_THE_FILE, 3.5, 0.1, 1, 0.8), uncertainties=UNCERTAINTIES)
    control = {"control": {"path": falling(rng, 20_000, 2, 1.5)}} if has_control else {}
    return falling(rng, 20_000, 2, 1.5), keys | control


def with_named_uncertainties(rng: Random) -> tuple[Any, dict[str, Any]]:
    data, keys = with_uncertainties(rng)
    signal, uncertainties = with_variations(keys["limits"]["signals"][0]["path"], 4)
    return data, keys | on(signal, uncertainties=uncertainties | {"rate": {"yield": [0.3, 0.1]}})


def near_a_peak(rng: Random, sigmas: float) -> tuple[Any, dict[str, Any]]:
    data = pd.concat([falling(rng, 50_000, 2, 1.5), peak(rng, 3000, 3.5, 0.05, 0, 1)])
    signal = peak(rng, IN_THE_FILE, 3.5 + 0.05 * sigmas, 0.05, 0, 1)
    return data, window(3, 4.4, width=0.2) | on(signal)


CASES = {
    "a signal with uncertainties": with_uncertainties,
    "the same with a control": partial(with_uncertainties, has_control=True),
    "a Gaussian peak in a histogram": partial(histogram, 0),
    "few events": partial(few_events, 0),
    **{f"{n}σ from a large peak": partial(near_a_peak, sigmas=n) for n in (4, 2.5, 1.5)},
    "named uncertainties": with_named_uncertainties,
}
# Prints the root of q̃ at μ = 1, for the workspace that hist2workspace has made.
_ROOT_MACRO = """void fit() {
  TFile file("config/FitConfig_combined_limit_model.root");
  auto workspace = file.Get<RooWorkspace>("combined");
  auto model = (RooStats::ModelConfig *)workspace->obj("ModelConfig");
  auto nll = model->GetPdf()->createNLL(*workspace->data("obsData"));
  auto least = [&]() {
    RooMinimizer minimiser(*nll);
    minimiser.setPrintLevel(-1);
    minimiser.setEps(0.01);
    minimiser.migrad();
    return nll->getVal();
  };
  double best = least();
  workspace->var("mu")->setVal(1);
  workspace->var("mu")->setConstant();
  printf("result %f\\n", sqrt(2 * (least() - best)));
}"""


def limits(arguments: argparse.Namespace) -> pd.DataFrame:
    """pyhf's asymptotic limits over ours, in percent beyond 1. In a workspace, ours expects 1."""

    def run(task: tuple[str, int]) -> dict[str, object]:
        name, seed = task
        result = search_once(*CASES[name](stream(seed, "exported limit")), seed)
        row, workspace = result.limits.iloc[0], pyhf.Workspace(result.limit_workspaces[0])
        data = workspace.data(model := workspace.model())
        cls = cache(lambda mu: pyhf.infer.hypotest(mu, data, model, return_expected=True))
        ours = {"observed": row["observed"] / row["expected"], "expected": 1}
        found: dict[str, object] = {"case": name}
        for at, (kind, mu) in enumerate(ours.items()):
            theirs = root_of(lambda each, at=at: 0.05 - cls(each)[at], mu)
            found[kind] = 100 * (theirs / mu - 1)
        return found

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    runs = pd.DataFrame(on_cores(run, list(product(CASES, seeds)), arguments.cores))
    ranges = runs.groupby("case", sort=False).agg(["min", "max"])
    return ranges.set_axis(list(map(", ".join, ranges.columns)), axis=1).reset_index()


def _fitted_in_root(workspace: pyhf.Workspace) -> float:
    """Return the root of q̃ at μ = 1, by way of HistFactory's XML."""
    with TemporaryDirectory() as folder:
        Path(folder, "workspace.json").write_text(json.dumps(workspace))
        Path(folder, "fit.C").write_text(_ROOT_MACRO)
        for command in (
            [Path(sys.executable).with_name("pyhf"), "json2xml", "workspace.json"],
            ["hist2workspace", "FitConfig.xml"],
            ["root", "-b", "-q", "-l", "fit.C"],
        ):
            done = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
    return float(done.stdout.split("result")[-1])


def in_root(arguments: argparse.Namespace) -> pd.DataFrame:
    """The root of q̃ at the expected limit, in pyhf and in ROOT."""

    def run(task: tuple[str, int]) -> dict[str, object]:
        name, seed = task
        result = search_once(*CASES[name](stream(seed, "exported limit")), seed)
        workspace = pyhf.Workspace(result.limit_workspaces[0])
        config, data = (model := workspace.model()).config, workspace.data(model)
        first = config.suggested_init(), config.suggested_bounds(), config.suggested_fixed()
        theirs = np.sqrt(pyhf.infer.test_statistics.qmu_tilde(1, data, model, *first))
        return {"case": name, "pyhf": theirs, "ROOT": _fitted_in_root(workspace)}

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    return pd.DataFrame(on_cores(run, list(product(CASES, seeds)), arguments.cores))


def main() -> None:
    studies = {study.__name__: study for study in (significances, limits, in_root)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=3)
    add_common_options(parser)
    arguments = parser.parse_args()
    print(markdown(studies[arguments.study](arguments).round(2)))


if __name__ == "__main__":
    main()

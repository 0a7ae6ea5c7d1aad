"""Reading files in NanoAOD's layout: speed against a plain loop, memory, and a run through Slurm.

    python benchmarks/nanoaod.py speed FOLDER
    .ci/with-slurm python benchmarks/nanoaod.py cluster FOLDER

The files hold our generated dijets among soft events, and the search is that of the how-to.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import awkward as ak
import numpy as np
import pandas as pd
import uproot
import yaml
from measure import run_python

from multiref.events.loading import read
from multiref.events.practice_files import hide_signal
from multiref.events.practice_nanoaod import recorded, write_events
from multiref.search.config.needs import need_of_data
from multiref.search.config.settings import Settings

ROOT = Path(__file__).resolve().parents[1]
HOWTO = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/howto-nanoaod.md").read_text(), re.S)[1]
SEARCH = yaml.safe_load(HOWTO)["searches"][0] | {"lumi_mask": "golden.json"}
del SEARCH["limits"], SEARCH["files_per_job"]
COLUMNS = ["mjj", *SEARCH["features"]]
GOOD_BLOCKS = [[1, 16], [18, 50]]
MULTIREF = [str(Path(sys.executable).with_name("multiref")), "run"]
ON_SLURM = [
    *("--profile", "profiles/slurm", "--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]


def write(n_files, n_soft):
    """The files, and one that holds all of them."""
    if not Path("merged.root").exists():
        dijets = hide_signal(pd.read_parquet(ROOT / "resources/bundled.parquet"))[0]
        runs = [recorded(dijets[run::n_files], run, n_soft) for run in range(n_files)]
        for run, events in enumerate(runs):
            write_events([events], f"files/{run:04}.root")
        Path("golden.json").write_text(json.dumps(dict.fromkeys(range(n_files), GOOD_BLOCKS)))
        write_events(runs, "merged.root")
    return sorted(map(str, Path("files").glob("*.root")))


def ours(files, cores):
    need = need_of_data(Settings.from_config(SEARCH | {"data": files}))
    return read(files, need.request, cores).events(COLUMNS, SEARCH["event_id"]).events.to_numpy()


def by_hand(files):
    """As a careful physicist would write it: only the needed branches, and cheap cuts first."""
    golden = json.loads(Path("golden.json").read_text())
    good = [int(run) << 32 | b for run in golden for a, z in golden[run] for b in range(a, z + 1)]
    members = {"FatJet": "pt eta phi mass tau1 tau2 jetId", "Muon": "pt eta phi tightId"}
    branches = [f"{kind}_{name}" for kind in members for name in members[kind].split()]
    branches += ["run", "luminosityBlock", "event", "HLT_PFHT1050", "HLT_AK8PFJet500"]
    parts = []
    for events in uproot.iterate(dict.fromkeys(files, "Events"), branches, step_size=200_000):
        blocks = events.run.to_numpy().astype(np.int64) << 32 | events.luminosityBlock.to_numpy()
        events = events[np.isin(blocks, good) & (events.HLT_PFHT1050 | events.HLT_AK8PFJet500)]
        jets, muons = (
            ak.zip({name: events[f"{kind}_{name}"] for name in members[kind].split()})
            for kind in members
        )
        muons = muons[muons.tightId & (muons.pt > 50)]
        jets = jets[(jets.pt > 200) & (abs(jets.eta) < 2.5) & ((jets.jetId & 2) != 0)]
        jet, muon = ak.unzip(ak.cartesian([jets, muons], nested=True))
        turn = (jet.phi - muon.phi + np.pi) % (2 * np.pi) - np.pi
        jets = jets[ak.all(np.hypot(jet.eta - muon.eta, turn) > 0.8, axis=2)]
        jets = jets[ak.num(jets) >= 2]
        jets = jets[ak.argsort(jets.pt, ascending=False)][:, :2]
        jets = jets[jets.pt[:, 0] > 1200]
        pt, eta, phi, mass, tau1, tau2 = (
            jets[name].to_numpy().astype(float).reshape(-1, 2) for name in jets.fields[:6]
        )
        momenta = np.array([pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta)])
        energy = np.sqrt((momenta**2).sum(0) + mass**2).sum(1)
        mjj = np.sqrt(energy**2 - (momenta.sum(2) ** 2).sum(0))
        order = np.where(mass[:, :1] < mass[:, 1:], [0, 1], [1, 0])
        ordered = (np.take_along_axis(x, order, 1) for x in (mass, tau2 / (tau1 + 1e-5)))
        parts.append(np.column_stack([mjj, *ordered]))
    return np.concatenate(parts)


def speed():
    # In processes of their own, since a child's peak memory starts from its parent's.
    run_python(Path(), __file__, "write", ".")
    files = sorted(map(str, Path("files").glob("*.root")))
    for some in (files[:4], files, ["merged.root"]):
        peak = run_python(Path(), __file__, "read", ".", *some).largest_process_mb
        print(f"peak memory for {len(some)} file(s) from {some[0]}: {peak:.0f} MB")
    ways = {
        "by hand": lambda: by_hand(files),
        "one core": lambda: ours(files, 1),
        "two cores": lambda: ours(files, 2),
    }
    seconds, found = {name: [] for name in ways}, {}
    for name, way in [*ways.items()] * 3:
        start = time.perf_counter()
        found[name] = way()
        seconds[name].append(time.perf_counter() - start)
    np.testing.assert_allclose(found["one core"], found["by hand"], rtol=1e-9)
    np.testing.assert_array_equal(found["one core"], found["two cores"])
    plain, one, two = (np.median(each) for each in seconds.values())
    size = Path("merged.root").stat().st_size / 1e9
    print(f"{len(files)} files, {size:.1f} GB, of which {len(found['by hand']):,} rows pass")
    print(f"by hand {plain:.1f} s, one core {one:.1f} s, two cores {two:.1f} s")
    print(f"one core / by hand: {one / plain:.2f}; two cores / by hand: {two / plain:.2f}")


def workflow(name, data, *arguments):
    Path(f"{name}.yaml").write_text(yaml.safe_dump({"searches": [SEARCH | {"data": data}]}))
    return [*MULTIREF, "search", "--configfile", f"{name}.yaml", "--full-output", *arguments]


def cluster():
    if "multiref-slurm." not in os.environ.get("SLURM_CONF", ""):
        sys.exit("This study cancels all of your jobs, so run it inside .ci/with-slurm.")
    Path("files.txt").write_text("\n".join(write(1000, 30)))
    data = {"list": "files.txt"}
    plan = workflow("many", data, "--dry-run", "--cores", "1")
    print(f"planning: {run_python(Path(), *plan).seconds:.1f} s")

    with Path("first.log").open("w") as log:
        command = workflow("many", data, *ON_SLURM, "--retries", "0")
        first = subprocess.Popen(command, stdout=log, stderr=log)
        while len(list(Path("results/reading").glob("*/[!.]*.skims"))) < 20:
            if first.poll() is not None:
                sys.exit("The workflow ended early; see first.log.")
            time.sleep(1)
        subprocess.run(["scancel", "--me", "--full", "--signal=KILL", "--state=RUNNING"])
        subprocess.run(["scancel", "--me", "--state=PENDING"])
        assert first.wait() != 0
    kept = {path: path.stat().st_mtime_ns for path in Path("results/reading").glob("*/[!.]*.skims")}
    done = subprocess.run(command, text=True, capture_output=True, check=True)
    Path("second.log").write_text(done.stderr)
    n_again = len(re.findall(r"^rule read_files:", done.stderr, re.M))
    n_same = sum(path.stat().st_mtime_ns == then for path, then in kept.items())
    print(
        f"killed after {len(kept)} groups; {n_same} were left alone, and {n_again} more were read"
    )
    print(f"planning, with all done: {run_python(Path(), *plan).seconds:.1f} s")
    report_memory(Path("first.log").read_text() + done.stderr)

    result = Path("results/search/dijets/result.json")
    many = json.loads(result.read_bytes())
    subprocess.run(workflow("one", "merged.root", "--cores", "2"), capture_output=True, check=True)
    print("result.json differs from the merged file's in:")
    print(*differences(many, json.loads(result.read_bytes()), ""), sep="\n")


def report_memory(log):
    rows = re.findall(r"rule (\w+):\n(?:.+\n)*? +benchmark: (.+)\n(?:.+\n)*?.* mem_mb=(\d+)", log)
    jobs = pd.DataFrame(
        [
            (rule, int(asked), pd.read_csv(path, sep="\t")["max_rss"].item())
            for rule, path, asked in rows
        ],
        columns=["rule", "asked_mb", "peak_mb"],
    )
    print(jobs.groupby("rule").agg({"asked_mb": "max", "peak_mb": ["min", "max"]}))
    listing = subprocess.check_output(["squeue", "--states=all", "-h", "-o", "%m"], text=True)
    print("What Slurm was asked for:", pd.Series(listing.split()).value_counts().to_dict())


def differences(one, other, place):
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        return [d for key in one for d in differences(one[key], other[key], f"{place}.{key}")]
    if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        return [d for pair in zip(one, other, strict=True) for d in differences(*pair, place)]
    return [] if one == other else [place]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    steps = {"write": lambda: write(40, 130), "read": lambda: ours(arguments.files, 1)}
    studies = {"speed": speed, "cluster": cluster} | steps
    parser.add_argument("study", choices=studies, help="write and read are steps of speed")
    parser.add_argument("folder", type=Path)
    parser.add_argument("files", nargs="*", help="for read")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(arguments.folder)
    studies[arguments.study]()


if __name__ == "__main__":
    main()

"""The time and memory of clustering, and the memory of a search with very many features.

python benchmarks/clustering.py FILE_OF_PARTICLES.h5

The plain loop is how one would compute the same columns with FastJet alone. It takes a thousand
events at a time, which is many times quicker than taking them one by one.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

from measure import run_python

# Each set has its N-subjettiness, by the ending of its names, and says whether it has soft drop.
SETS = {
    "the 14 columns": ({"": ("OnePass_KT_Axes", 1.0, 3)}, False),
    "soft drop and 18 τ": (
        {"b05": ("KT_Axes", 0.5, 6), "b1": ("KT_Axes", 1.0, 6), "b2": ("KT_Axes", 2.0, 6)},
        True,
    ),
}
_CLUSTER = """
import sys
from multiref.events.feature_names import JET_COLUMNS
from multiref.io.reading.particle_parts import Clustering, cluster_part
cluster_part(Clustering(sys.argv[1], None, JET_COLUMNS, int(sys.argv[2])), 0, "jets.parquet")
"""
_SEARCH = """
import numpy as np, pandas as pd, sys
from multiref import run_search
rng, names = np.random.default_rng(0), [f"x{n}" for n in range(int(sys.argv[1]))]
events = pd.DataFrame(rng.normal(size=(50_000, len(names))), columns=names)
events["m"] = 2.5 + rng.exponential(size=len(events))
run_search(events, windows={"m": (3.3, 3.7)}, features=names, cores=1, progress=False)
"""


def plain_loop(path: Path, n_events: int, taus: dict[str, Any], has_soft_drop: bool) -> None:
    import awkward as ak
    import fastjet
    import numpy as np
    import pandas as pd

    definition = fastjet.JetDefinition(fastjet.antikt_algorithm, 1.0)
    for start in range(0, n_events, 1000):
        rows = pd.read_hdf(path, start=start, stop=min(start + 1000, n_events)).to_numpy(float)
        pt, eta, phi = np.moveaxis(
            rows[:, : rows.shape[1] // 3 * 3].reshape(len(rows), -1, 3), 2, 0
        )
        counts, (pt, eta, phi) = (pt > 0).sum(axis=1), (each[pt > 0] for each in (pt, eta, phi))
        unit = {"px": np.cos(phi), "py": np.sin(phi), "pz": np.sinh(eta), "E": np.cosh(eta)}
        particles = ak.unflatten(ak.zip({name: pt * unit[name] for name in unit}), counts)
        sequence = fastjet.ClusterSequence(particles, definition)
        jets = sequence.inclusive_jets(20.0)
        leading = ak.argsort(np.hypot(jets.px, jets.py), ascending=False)[:, :2]
        constituents = ak.to_packed(ak.flatten(sequence.constituents(20.0)[leading]))
        again = fastjet.ClusterSequence(constituents, definition)
        for axes, beta, most in taus.values():
            again.njettiness("UnnormalizedMeasure", axes, list(range(1, most + 1)), beta)
        if has_soft_drop:
            again.exclusive_jets_softdrop_grooming(R0=1.0)


def compare_times(path: Path, n_parts: int, folder: Path) -> None:
    """Cluster the first of so many parts of the file, in both ways and in turn."""
    import pandas as pd

    from multiref.io.reading.particle_parts import Clustering, cluster_part

    for name, (taus, has_soft_drop) in SETS.items():
        quantities = ["px", "py", "pz", "m", *["msd"] * has_soft_drop]
        quantities += [f"tau{n + 1}{end}" for end, row in taus.items() for n in range(row[2])]
        columns = [f"{quantity}j{jet}" for jet in (1, 2) for quantity in quantities]
        ours, plain = [], []
        for _ in range(3):
            started = time.process_time()
            cluster_part(Clustering(str(path), None, columns, n_parts), 0, folder / "jets.parquet")
            ours.append(time.process_time() - started)
            n_events = len(pd.read_parquet(folder / "jets.parquet"))
            started = time.process_time()
            plain_loop(path, n_events, taus, has_soft_drop)
            plain.append(time.process_time() - started)
        print(
            f"{name}: {1000 * min(ours) / n_events:.2f} ms an event, which is "
            f"{min(ours) / min(plain):.2f} times the plain loop's, over {n_events:,} events"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("particles", type=Path)
    parser.add_argument("--share", type=int, default=20, help="time one in so many of its events")
    parser.add_argument("--features", type=int, default=200)
    arguments = parser.parse_args()
    path = arguments.particles.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # Memory comes first, since a child starts from its parent's peak.
        for n_parts in (arguments.share, 1):
            cost = run_python(folder, "-c", _CLUSTER, str(path), str(n_parts))
            print(f"A job that clusters 1/{n_parts} of the file: {cost}", flush=True)
        cost = run_python(folder, "-c", _SEARCH, str(arguments.features))
        print(f"50,000 events with {arguments.features} features: {cost}", flush=True)
        compare_times(path, arguments.share, folder)


if __name__ == "__main__":
    main()

"""Recorded data whose outcome is known, searched as the how-to pages do.

python benchmarks/search_published.py FOLDER

FOLDER holds the five public files, which docs/search-performance.md says where to get.
"""

import argparse
import logging
from pathlib import Path
from typing import Any

import pandas as pd

from multiref import InputError, run_search
from multiref.studies.tables import markdown

BINS = {"count": "observed", "low": "low", "high": "high"}
DIMUON_MASS = "mass_e_px_py_pz(E1, px1, py1, pz1, E2, px2, py2, pz2)"


def scan(name: str, low: float, high: float, **width: Any) -> dict[str, Any]:
    return {"windows": [{"feature": name, "low": low, "high": high, **width}]}


DIMUONS = scan("M", 2.5, 105, relative_width=0.06) | {"define": {"M": DIMUON_MASS}}
DIELECTRONS = scan("m", 300, 5800, relative_width=0.08) | {"histogram": BINS}
MOMENTA = {
    "pt_hard": "max(hypot(px1, py1), hypot(px2, py2))",
    "pt_soft": "min(hypot(px1, py1), hypot(px2, py2))",
}
WITH_MOMENTA = DIMUONS | {"define": {"M": DIMUON_MASS, **MOMENTA}, "features": list(MOMENTA)}
SEARCHES = {
    "diphotons, one window": ("diphotons.csv", scan("m", 710, 790) | {"histogram": BINS}),
    "diphotons, a scan": ("diphotons.csv", scan("m", 250, 1300, width=80) | {"histogram": BINS}),
    "ATLAS dijets": (
        "atlas_dijets.yaml",
        scan("mjj", 1500, 7000, relative_width=[0.05, 0.3]) | {"histogram": {"key": "Observed"}},
    ),
    "CMS dijets": (
        "cms_dijets.csv",
        scan("mjj", 1800, 7000, relative_width=[0.05, 0.3]) | {"histogram": BINS},
    ),
    "ATLAS dielectrons": ("atlas_dielectrons.csv", DIELECTRONS),
    "dimuons of opposite sign": (
        "MuRun2010B.csv",
        DIMUONS | {"select": "Q1 != Q2", "control": {"select": "Q1 == Q2"}},
    ),
    "dimuons of the same sign": ("MuRun2010B.csv", DIMUONS | {"select": "Q1 == Q2"}),
    "opposite sign, with the pT": ("MuRun2010B.csv", WITH_MOMENTA | {"select": "Q1 != Q2"}),
    "the same sign, with the pT": ("MuRun2010B.csv", WITH_MOMENTA | {"select": "Q1 == Q2"}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rows = parser.parse_args().folder, []
    logging.disable(logging.WARNING)
    for name, (file, keys) in SEARCHES.items():
        try:
            result = run_search(folder / file, progress=False, **keys)
        except InputError as error:
            print(f"Left out {name}: {error}")
            continue
        peaks = "; ".join(str(each) for peak in result.peaks for each in peak.position.values())
        numbers = {key: getattr(result, key) for key in ("z_local", "z_global", "p_global")}
        doubts = {"set aside": result.set_aside, "failed": result.failed_checks}
        rows.append({"data": name, **numbers, "peaks": peaks, **doubts})
    print(markdown(pd.DataFrame(rows).round(2)))


if __name__ == "__main__":
    main()

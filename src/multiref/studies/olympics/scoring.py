"""The answers for the black boxes, beside the truth. Nothing else opens a master key."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.reading.reader import read_events
from multiref.search.inference.outcome import read_outcome
from multiref.studies.olympics.answer import answer_of
from multiref.studies.olympics.ranking import METHODS
from multiref.studies.olympics.truth import SIGNALS
from multiref.studies.roc import evaluate
from multiref.studies.tables import markdown


def score_boxes(boxes: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Return a row for each box, given the arguments of `score_box` for each."""
    return pd.DataFrame([score_box(**box) for box in boxes])


def score_box(
    number: int, kind: str, result: str, ranking: str, master_key: str | None
) -> dict[str, Any]:
    """Return a box's row of the summary, from the paths of its files."""
    outcome = read_outcome(result)
    n_events = (outcome.channels or [outcome])[0].inputs[0].rows
    labels = np.zeros(n_events) if master_key is None else _labels(master_key, n_events)
    row = {"box": number, "data": kind, "events": n_events, **answer_of(outcome)}
    # The last decay has every mass of the box.
    masses = vars(SIGNALS[number][-1].masses).values() if SIGNALS[number] else [None] * 3
    row |= dict(zip(("true_mass", "true_mass_x", "true_mass_y"), masses, strict=True))
    row["true_signal_events"] = np.count_nonzero(labels)
    ranked = pd.read_parquet(ranking)
    is_signal = labels[ranked["row"]] > 0
    for method in METHODS:
        scores = ranked[method].to_numpy()
        row[f"auc_{method}"] = evaluate(scores, is_signal).auc if is_signal.any() else None
    return row


def _labels(master_key: str, n_events: int) -> Floats:
    labels = read_events(master_key, names=["label"])["label"].to_numpy()
    if len(labels) != n_events:
        raise InputError(
            f"{master_key} has {len(labels):,} labels, but its box has {n_events:,} events. "
            "Replace it with that box's own key."
        )
    return labels


def as_markdown(summary: pd.DataFrame) -> str:
    """Return a table that fits a screen, with each answer beside its truth."""

    def listed(row: Mapping[Any, Any], names: Sequence[str], form: str) -> str:
        return ", ".join(form.format(row[n]) for n in names if pd.notna(row[n])) or "none"

    masses = "mass", "mass_x", "mass_y"
    rows = [
        {
            "box": f"{row['box']} ({row['data']}, {row['events']:,} events)",
            "global p": _significance(row["p_global"], row["z_global"]),
            "masses in TeV": listed(row, masses, "{:.3f}"),
            "true masses": listed(row, [f"true_{name}" for name in masses], "{:.3f}"),
            "signal events": listed(row, ["signal_events"], "{:,.0f}"),
            "true number": f"{row['true_signal_events']:,}",
            "failed checks": row["failed_checks"] or "none",
        }
        for row in summary.to_dict("records")
    ]
    return markdown(pd.DataFrame(rows))


def _significance(p: float, z: float) -> str:
    return f"{p:.2g} ({z:.1f}σ)" if z > 0 else f"{p:.2g}"

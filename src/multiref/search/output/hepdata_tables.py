"""A search's summary, spectrum and scan as HEPData's tables.

Each has one independent variable, since HEPData draws two as a heat map.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from multiref.search.config import tuning
from multiref.search.config.background_words import words_for
from multiref.search.config.methods import BUMP_HUNT
from multiref.search.inference.findings import CHANNEL
from multiref.search.inference.outcome import Outcome
from multiref.search.output.hepdata_columns import (
    Table,
    as_text,
    bins,
    labelled,
    labels,
    new_table,
    numbers,
    positions,
)
from multiref.search.output.labels import Labels
from multiref.search.output.scan_layout import centres_of, rungs_of, width_label

# A scan with more positions than this is thinned. HEPData shows a table in the browser, and
# refuses one above 10 MB.
MOST_ROWS = 2000
# The keys of result.json that the summary lists, each with its label.
_SUMMARY = {
    "observed": "Observed events in the signal region",
    "expected": "Expected background in the signal region",
    "expected_uncertainty": "Uncertainty of the expected background",
    "z_local": "Local significance",
    "z_global": "Global significance",
    "p_global": "Global p-value",
    "n_trials": "Number of trials",
}


def search_tables(outcome: Outcome, spectrum: pd.DataFrame, trials: pd.DataFrame) -> list[Table]:
    """Return the summary, and a table from each of spectrum.csv and trials.csv that has rows."""
    tables = [_summary(outcome)]
    if outcome.channels:
        return [*tables, *_of_channels(outcome, spectrum, trials)]
    if len(spectrum):
        tables.append(_spectrum(outcome, spectrum))
    if len(trials):
        tables.append(_scan(outcome, trials))
    return tables


def _of_channels(outcome: Outcome, spectrum: pd.DataFrame, trials: pd.DataFrame) -> Iterator[Table]:
    """Yield each channel's spectrum at the reported position, and the scan of all of them."""
    for number, (name, rows) in enumerate(spectrum.groupby(CHANNEL, sort=False), start=1):
        # Columns that only another channel has are empty here.
        unused = [column for column in rows if rows[column].isna().all()]
        table = _spectrum(outcome, rows.drop(columns=unused), f"Spectrum {number}")
        table.description = as_text(f"Channel {name}. ") + table.description
        yield table
    if len(trials):
        yield _scan(outcome, trials)


def _summary(outcome: Outcome) -> Table:
    """Return the table of the main numbers, without those that a blind search withholds."""
    known = {label: getattr(outcome, key) for key, label in _SUMMARY.items()}
    known = {label: value for label, value in known.items() if value is not None}
    windows = ", ".join(map(str, outcome.windows))
    bound = " The global p-value is an upper bound." if outcome.p_global_is_bound else ""
    variables = [labels("Quantity", known), numbers("Value", known.values())]
    return new_table("Summary", "result.json", f"The result for {windows}.{bound}", variables)


def _spectrum(outcome: Outcome, table: pd.DataFrame, name: str = "Spectrum") -> Table:
    """Return the table of each bin's counts and background, with any weights and fitted peak."""
    variables = []
    for cut, rows in table.groupby("cut", sort=False):
        errors = {"stat": rows["observed_error"]} if "observed_error" in rows else {}
        of_this_cut = [
            numbers("Observed events", rows["observed"], **errors),
            numbers("Expected background", rows["expected"], fit=rows["expected_uncertainty"]),
        ]
        for variable in of_this_cut:
            variable.add_qualifier("Fraction of events kept", f"{cut:.4g}")
        variables += of_this_cut
    # Every cut has the same bins, and a search that weights has one cut.
    if "weighted" in rows:
        variables += [
            numbers("Sum of weights", rows["weighted"], stat=rows["weighted_error"]),
            numbers(
                "Expected sum of weights",
                rows["weighted_expected"],
                fit=rows["weighted_expected_uncertainty"],
            ),
        ]
    if "peak" in rows and rows["peak"].notna().any():
        variables.append(numbers("Background, fitted with the peak", rows["background"]))
        variables.append(numbers("Fitted peak", rows["peak"]))
    window = outcome.windows[0]
    fitted = words_for(outcome.background).fitted
    description = f"The spectrum around {window}, and the background {fitted} to the sidebands."
    if outcome.weighting:
        description += (
            f" The {'cuts keep' if outcome.fit_range else 'weights favour'} {outcome.weighting}."
        )
    if rows["observed"].isna().any():
        description += " The signal region is blind."
    given, edges = Labels(outcome.labels), bins(window.feature, rows["low"], rows["high"])
    edges = labelled(edges, given.of(window.feature), given)
    return new_table(name, "spectrum.csv", description, [edges, *variables])


def _scan(outcome: Outcome, trials: pd.DataFrame) -> Table:
    """Return the table of the largest local significance along the first window that moves.

    It has a row for each position, and a column for each width and weighting or cut.
    """
    centres = centres_of(outcome, trials)
    # Each channel's rows run through all the rungs.
    by_channel = trials.groupby(CHANNEL, sort=False) if CHANNEL in trials else [("", trials)]
    rungs = pd.concat(rungs_of(rows) for _, rows in by_channel)
    first_mass = outcome.windows[0].feature
    feature = next((name for name in centres if centres[name].nunique() > 1), first_mass)
    kind = next(name for name in (CHANNEL, "weighting", "cut") if name in trials)
    largest = trials["z_local"].groupby([centres[feature], rungs, trials[kind]], sort=False).max()
    table = largest.unstack([1, 2]).sort_index().sort_index(axis=1).dropna(axis=1, how="all")
    description = (
        f"The largest local significance at each position of the window in {feature}, for each "
        f"width and {kind} that was tried there. It is not corrected for the number of trials."
    )
    if kind == "weighting" and (trials[kind] == BUMP_HUNT).any():
        description += f" The whole-spectrum fit also tries {tuning.WIDER:g} times each width."
    if centres[feature].isna().any():
        description += " Trials that do not use this window are left out."
    if len(table) > MOST_ROWS:
        description += f" Of {len(table):,} positions, the highest {MOST_ROWS:,} are listed."
        table = table.loc[table.max(axis=1).nlargest(MOST_ROWS).index].sort_index()
    given = Labels(outcome.labels)
    label = given.qualified(str(feature), "Centre of the window in")
    variables = [labelled(positions(label, table.index), label, given)]
    widths = {rung: width_label(rows) for rung, rows in trials.groupby(rungs)}
    columns: list[Any] = list(table)
    for rung, weighting_or_cut in columns:
        column = numbers("Local significance", table[rung, weighting_or_cut])
        column.add_qualifier(as_text(f"Width in {first_mass}"), widths[rung])
        if kind not in (CHANNEL, "weighting"):
            column.add_qualifier("Fraction of events kept", f"{weighting_or_cut:.4g}")
        else:
            column.add_qualifier(kind.capitalize(), as_text(weighting_or_cut))
        variables.append(column)
    return new_table("Scan", "trials.csv", description, variables)

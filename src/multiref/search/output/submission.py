"""A search's tables as those of hepdata-lib, and the folder that holds them."""

import re
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from multiref.io.files import StrPath
from multiref.search.output.outcome import Outcome

with warnings.catch_warnings():
    # Its validator uses an old interface of jsonschema, which no user can do anything about.
    warnings.simplefilter("ignore", DeprecationWarning)
    from hepdata_lib import Submission, Table, Uncertainty, Variable

# HEPData's sign for a missing value.
_MISSING = "-"
# A longer scan is thinned. HEPData shows a table in the browser, and refuses one above 10 MB.
MOST_ROWS = 2000
_DIGITS_OF_EDGES = 10
_SUMMARY = {
    "observed": "Observed events in the signal region",
    "expected": "Expected background in the signal region",
    "expected_uncertainty": "Uncertainty of the expected background",
    "z_local": "Local significance",
    "z_global": "Global significance",
    "p_global": "Global p-value",
    "n_trials": "Number of trials",
}


def tables_of(
    outcome: Outcome, spectrum: pd.DataFrame, trials: pd.DataFrame, limits: pd.DataFrame | None
) -> list[Table]:
    tables = [_summary(outcome)]
    if len(spectrum):
        tables.append(_spectrum(outcome, spectrum))
    if len(trials):
        tables.append(_scan(outcome, trials))
    if limits is not None and len(limits):
        tables.append(_limits(outcome, limits))
    return tables


def save(folder: StrPath, outcome: Outcome, tables: Sequence[Table]) -> None:
    """`Submission.create_files` would also leave an archive in the working folder."""
    submission, target = Submission(), Path(folder)
    failed = ", ".join(outcome.failed_checks)
    comment = f"Search {outcome.name}, by multiref's method {outcome.method}. {outcome.verdict}"
    header = {
        "comment": _text(comment + f" Failed checks: {failed}." * bool(failed)),
        "data_license": submission.get_license(),
        "additional_resources": submission.additional_resources,
    }
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        (new / "submission.yaml").write_text(yaml.safe_dump(header, explicit_start=True), "utf-8")
        for table in tables:
            table.write_output(str(new))
        if target.exists():
            target.rename(old)
        new.rename(target)


def _summary(outcome: Outcome) -> Table:
    known = {label: getattr(outcome, key) for key, label in _SUMMARY.items()}
    known = {label: value for label, value in known.items() if value is not None}
    windows = ", ".join(map(str, outcome.windows))
    bound = " The global p-value is an upper bound." * bool(outcome.p_global_is_bound)
    variables = [_labels("Quantity", known), _numbers("Value", known.values())]
    return _table("Summary", "result.json", f"The result for {windows}.{bound}", variables)


def _spectrum(outcome: Outcome, table: pd.DataFrame) -> Table:
    variables = []
    for cut, rows in table.groupby("cut", sort=False):
        pair = [
            _numbers("Observed events", rows["observed"]),
            _numbers("Expected background", rows["expected"], fit=rows["expected_uncertainty"]),
        ]
        for variable in pair:
            variable.add_qualifier("Fraction of events kept", f"{cut:.4g}")
        variables += pair
    # Every cut has the same bins, and a search that weights has one cut.
    if "weighted" in rows:
        variables += [
            _numbers("Sum of weights", rows["weighted"], stat=rows["weighted_error"]),
            _numbers(
                "Expected sum of weights",
                rows["weighted_expected"],
                fit=rows["weighted_expected_uncertainty"],
            ),
        ]
    if "peak" in rows and rows["peak"].notna().any():
        variables.append(_numbers("Background, fitted with the peak", rows["background"]))
        variables.append(_numbers("Fitted peak", rows["peak"]))
    window = outcome.windows[0]
    description = f"The spectrum around {window}, and the background as fitted to the sidebands."
    if outcome.weighting:
        description += (
            f" The {'cuts keep' if outcome.fit_range else 'weights favour'} {outcome.weighting}."
        )
    description += " The signal region is blind." * bool(rows["observed"].isna().any())
    bins = _bins(window.feature, rows["low"], rows["high"])
    return _table("Spectrum", "spectrum.csv", description, [bins, *variables])


def _scan(outcome: Outcome, table: pd.DataFrame) -> Table:
    description = "The local significance of each trial."
    if len(table) > MOST_ROWS:
        keys = ["low_1", "weighting" if "weighting" in table else "cut"]
        ranked = table.reset_index(drop=True).sort_values("z_local", ascending=False, kind="stable")
        best = ranked.drop_duplicates(keys)
        description = (
            f"Of {len(table):,} trials, the largest local significance at each position of the "
            f"first window, for each {keys[1]}."
        ) + f" Only the highest {MOST_ROWS:,} are listed." * (len(best) > MOST_ROWS)
        table = best[:MOST_ROWS].sort_index()
    first, *others = outcome.windows
    variables = [_bins(first.feature, table["low_1"], table["high_1"])]
    if "weighting" in table:
        variables.append(_labels("Weighting", table["weighting"]))
    variables.append(_numbers("Local significance", table["z_local"]))
    if table["cut"].notna().any():
        variables.append(_numbers("Fraction of events kept", table["cut"]))
    for at, window in enumerate(others, start=2):
        for side, word in (("low", "Lower"), ("high", "Upper")):
            variables.append(_numbers(f"{word} edge in {window.feature}", table[f"{side}_{at}"]))
            variables[-1].digits = _DIGITS_OF_EDGES
    return _table("Scan", "trials.csv", description, variables)


def _limits(outcome: Outcome, table: pd.DataFrame) -> Table:
    mass = _numbers(f"Median {outcome.windows[0].feature}", table["mass"])
    mass.is_independent = True
    variables = [_labels("Signal", table["signal"]), mass]
    for suffix, units in (("", "events"), ("_fb", "fb")):
        if f"expected{suffix}" not in table:
            continue
        for prefix, test in (("", outcome.method), ("bump_hunt_", "whole-spectrum bump hunt")):
            for kind in ("observed", "expected"):
                if (values := table[prefix + kind + suffix]).isna().all():
                    continue
                variable = _numbers("95% CL upper limit", values)
                variable.units = units
                variable.add_qualifier("Limit", kind.title())
                variable.add_qualifier("Test", test)
                for sigmas in (1, 2) if prefix + kind == "expected" else ():
                    ends = (table[f"{end}_{sigmas}{suffix}"] - values for end in ("minus", "plus"))
                    _add_errors(variable, f"{sigmas} s.d.", list(zip(*ends, strict=True)), False)
                variables.append(variable)
    description = (
        "Upper limits by asymptotic CLs, with weights aimed at each signal. Events are counted "
        "before any selection, as in the signal's file."
    )
    return _table("Limits", "limits.csv", description, variables)


def _table(name: str, source: str, description: str, variables: Sequence[Variable]) -> Table:
    table = Table(name)
    table.description, table.location = _text(description), f"From {source}"
    for variable in variables:
        table.add_variable(variable)
    return table


def _bins(name: str, low: Iterable[float], high: Iterable[float]) -> Variable:
    variable = Variable(_text(name), values=list(zip(low, high, strict=True)))
    variable.digits = _DIGITS_OF_EDGES
    return variable


def _labels(name: str, labels: Iterable[Any]) -> Variable:
    """HEPData takes 500 for a number, and refuses 500-100 as a range, unless they are quoted."""
    texts = [f'"{x}"' if re.match(r"\s*[\d.+-]", x) else x for x in map(str, labels)]
    return Variable(name, is_binned=False, values=list(map(_text, texts)))


def _numbers(name: str, values: Iterable[Any], **errors: Iterable[float]) -> Variable:
    cells = [_MISSING if pd.isna(x) else int(x) if x == int(x) else float(x) for x in values]
    variable = Variable(
        _text(name),
        is_independent=False,
        is_binned=False,
        values=cells,
        zero_uncertainties_warning=False,
    )
    # Counts are never rounded.
    if all(not isinstance(cell, float) for cell in cells):
        variable.digits = _DIGITS_OF_EDGES
    for label, sizes in errors.items():
        _add_errors(variable, label, list(sizes), True)
    return variable


def _add_errors(variable: Variable, label: str, sizes: list[Any], is_symmetric: bool) -> None:
    """A missing value gets errors of zero, which hepdata-lib leaves out."""
    errors, nothing = Uncertainty(label, is_symmetric), 0 if is_symmetric else (0, 0)
    pairs = zip(variable.values, sizes, strict=True)
    errors.values = [nothing if value == _MISSING else size for value, size in pairs]
    variable.add_uncertainty(errors)


def _text(text: str) -> str:
    """Users' text, kept from being read as TeX or HTML."""
    return re.sub(r"<(?=[A-Za-z/!?])", "&lt;", text).replace("$", r"\$")

"""Checks of the limits. They read the table of limits, and no events."""

import pandas as pd
from scipy.special import ndtr

from multiref.search.config import tuning
from multiref.search.config.requests import title_of
from multiref.search.data.grading import Check, graded

# The advice if the data lie far below the background.
_DEFICIT = (
    "The limit lies far below its band, and is too strong if the background is wrong there. Look "
    "for a dip, a step or a large peak in the spectrum, and leave it out with `veto`."
)
# The advice if a limit's model fits badly.
_MISFIT = (
    "The background, the signal and any other peaks do not describe those events, so that limit "
    "may be wrong. Leave the structure out with `veto`, or lower `sidebands`."
)
# The advice if a limit has set columns aside.
_WEAKER = "That limit is set without them. It holds, but is weaker if they mark the signal."
# The advice if a limit does without a channel, and if its channels disagree.
_LEFT_OUT = "That limit holds, but is weaker if the signal does appear in that channel."
_DISAGREE = (
    "An excess there divides otherwise than this signal would, or one background is wrong. Look at "
    "each channel's page, and check their luminosities and efficiencies."
)
# The advice if the Gaussian peaks lie far apart.
_COARSE = (
    "Their limits do not hold between them, where a peak could hide. Give the scan a width of "
    "about four standard deviations, or a smaller `step`."
)
# The advice if a forecast's simulation is too small.
_TOO_SMALL = "In forecast.csv, `is_trusted` marks the others. Simulate more events at those masses."
# The advice if a variation looks wrong.
_AS_STATED = "The limits take it as it is stated, and may then be too strong."
# Every blind scan with limits gets this, since a warning that depended on the data would tell too.
_NOT_QUITE_BLIND = Check(
    "blinding",
    "warn",
    "Each expected limit is fitted to the events around its window, which other positions of the "
    "scan test. A signal there raises it, and so may be given away.",
    "To stay fully blind, set these limits on a control or a simulation, or on a fixed window.",
)


def limit_checks(table: pd.DataFrame | None, is_a_blind_scan: bool = False) -> list[Check]:
    """Check the table of limits.csv or forecast.csv. Without a table there are no results."""
    if table is None:
        return []
    table = table.reset_index(drop=True)
    if "is_trusted" in table:
        return [_size_of_simulation(table), *_left_out(table)]
    checks = [*_deficit_and_misfit(table), *_coarse_gaussians(table), *_columns_set_aside(table)]
    checks += [*_left_out(table), *_agreement(table), *_doubtful_uncertainties(table)]
    return [*checks, _NOT_QUITE_BLIND] if is_a_blind_scan else checks


def _deficit_and_misfit(table: pd.DataFrame) -> list[Check]:
    """Grade the deepest deficit and the worst fit. A blind search has no p-values for either.

    The least p-value is multiplied by the number of rows, which is Bonferroni's rule.
    """
    # A peak that is plain to see shows every flaw of the signal's shape, and raises the limit.
    fits = table["p_fit"].where(table["z_local"] < tuning.PLAIN_TO_SEE)
    tests = {"deepest deficit": (ndtr(table["z_local"]), _DEFICIT), "worst fit": (fits, _MISFIT)}
    checks = []
    for what, (p_values, advice) in tests.items():
        if p_values.notna().any():
            row = table.loc[p_values.idxmin()]
            p = min(p_values.min() * len(table), 1.0)
            place = f"{row['signal']} at {row['feature']} = {row['mass']:.4g}"
            finding = f"The limits' {what} has p = {p:.2g}, for {place}."
            checks.append(graded("limits", p, tuning.P_LIMITS, finding, advice))
    return checks


def _coarse_gaussians(table: pd.DataFrame) -> list[Check]:
    """Warn if the Gaussian peaks of some width lie so far apart that a signal could hide."""
    # In standard deviations. A simulated signal has no relative width, and so gives NaN.
    steps = table.groupby("signal")["mass"].diff() / (table["relative_width"] * table["mass"])
    if steps.groupby(table["signal"]).median().max() > tuning.COARSEST_GAUSSIANS:
        finding = f"The Gaussian peaks lie up to {steps.max():.1f} standard deviations apart."
        return [Check("limits", "warn", finding, _COARSE)]
    return []


def _size_of_simulation(table: pd.DataFrame) -> Check:
    """Warn of the signals and luminosities for which a forecast's simulation is too small."""
    places = []
    for luminosity, rows in table[~table["is_trusted"]].groupby("luminosity"):
        low, high = rows["mass"].min(), rows["mass"].max()
        masses = f"= {low:.4g}" if low == high else f"from {low:.4g} to {high:.4g}"
        n_all = (table["luminosity"] == luminosity).sum()
        place = f"at {luminosity:g} fb⁻¹ for {len(rows)} of {n_all}, with {rows['feature'].iloc[0]}"
        places.append(f"{place} {masses}")
    if not places:
        return Check("forecast", "ok", "The simulation is large enough.", "Nothing to do.")
    finding = f"The simulation is too small to trust some forecasts: {'; '.join(places)}."
    return Check("forecast", "warn", finding, _TOO_SMALL)


def _left_out(table: pd.DataFrame) -> list[Check]:
    """Warn of the channels that a limit has left out."""
    return [
        Check("limits", "warn", f"A limit leaves a channel out. {why}", _LEFT_OUT)
        for why in dict.fromkeys(table.get("left_out", ()))
        if why
    ]


def _doubtful_uncertainties(table: pd.DataFrame) -> list[Check]:
    """Warn of what looks wrong with the variations of any signal, once for each kind of doubt."""
    if "doubts" not in table:
        return []
    doubtful = table[table["doubts"].fillna("") != ""].drop_duplicates("doubts")
    return [
        Check("uncertainties", "warn", f"{title_of(signal)}: {doubts}", _AS_STATED)
        for signal, doubts in zip(doubtful["signal"], doubtful["doubts"], strict=True)
    ]


def _agreement(table: pd.DataFrame) -> list[Check]:
    """Warn if the channels disagree on a signal."""
    checks = []
    if "p_agreement" in table and table["p_agreement"].notna().any():
        row = table.iloc[int(table["p_agreement"].argmin())]
        p = min(row["p_agreement"] * len(table), 1.0)
        place = f"{row['signal']} at {row['feature']} = {row['mass']:.4g}"
        finding = f"The channels agree worst on the amount of {place}, with p = {p:.2g}."
        checks.append(graded("channel_agreement", p, (tuning.P_LIMITS[0], 0), finding, _DISAGREE))
    return checks


def _columns_set_aside(table: pd.DataFrame) -> list[Check]:
    """Warn of each limit that was set without some columns."""
    checks = []
    for row in table[table["set_aside"].fillna("") != ""].to_dict("records"):
        signal, columns = row["signal"], row["set_aside"]
        finding = f"The limit on {signal} has set aside {columns}, for revealing the mass."
        checks.append(Check("cross_examination", "warn", finding, _WEAKER))
    return checks

"""The object that `run_search` returns, which can show itself and save all its files."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from multiref.errors import InputError
from multiref.io.files import StrPath, write_table
from multiref.search.inference.findings import TABLES, save_findings
from multiref.search.inference.outcome import Outcome
from multiref.search.output import hepdata
from multiref.search.output.conclusion import write_outcome
from multiref.search.output.limit_files import LIMIT_FILES, save_limits
from multiref.search.weights.saved_model import SearchModel

if TYPE_CHECKING:
    from multiref.search.output.page import Report

# The attributes that hold an injection study or a forecast, each saved as a CSV file of its name.
_STUDY_TABLES = ("injection", "injection_runs", "forecast")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SearchResult(Outcome):
    """What `run_search` returns. In a notebook it shows its verdict, checks and figures.

    Every key of result.json is an attribute, and every saved table is a DataFrame.

    Attributes
    ----------
    verdict : str
        The outcome in one sentence, which starts with any check that failed.
    z_global, p_global : float or None
        The significance over everything that was tried, which is the one to quote. A blind
        search has None.
    checks : tuple
        Each has a `name`, a `grade` (ok, warn or fail), a `finding` and `advice`.
    scores : DataFrame
        The `row`, `score` and `fold` of each event, and whether it was `selected`.
    peaks : tuple
        Every significant excess, with its `windows`, `z_local`, `z_global`, and the fitted
        `signal_events`, `position` and `width`.
    limits : DataFrame or None
        The upper limit on each signal, if `limits` was given.
    impacts : DataFrame or None
        The pull of each uncertainty of each limit, and its impact.
    limit_workspaces : list or None
        The likelihood of each limit, for pyhf.
    forecast : DataFrame or None
        If `forecast` was given: in place of `limits`, the expected limit on each signal and the
        amount that gives 5σ, at each luminosity.
    excluded, expected_excluded : tuple or None
        If signals have a `mass` and a `cross_section`, the ranges of that mass which the limits
        exclude, each with `low` and `high`.
    candidates : DataFrame
        The events behind the reported excess, the likeliest first. A blind search has no rows.
    spectrum, whole_spectrum, trials, selected, excess, overview, simulations : DataFrame
        The tables behind the figures.
    injection, injection_runs : DataFrame or None
        The injection study, if one was asked for.
    model : object or None
        Scores new events with `model.score(events)`. A blind search has None, and so has one with
        channels, each of which has its own.
    channels : tuple
        With `channels` or `resolution`, the result of each channel's own search.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from multiref import run_search
    >>> events = pd.DataFrame({"m": np.random.default_rng(0).uniform(2, 5, 5000)})
    >>> result = run_search(events, windows={"m": (3.3, 3.7)}, method="inclusive")
    >>> result.observed == int(events["m"].between(3.3, 3.7).sum())
    True
    >>> result.to_dict()["windows"]
    [{'feature': 'm', 'low': 3.3, 'high': 3.7}]
    """

    channels: tuple["SearchResult", ...] = ()
    scores: pd.DataFrame
    spectrum: pd.DataFrame
    trials: pd.DataFrame
    selected: pd.DataFrame
    overview: pd.DataFrame
    simulations: pd.DataFrame = field(default_factory=pd.DataFrame)
    whole_spectrum: pd.DataFrame = field(default_factory=pd.DataFrame)
    candidates: pd.DataFrame = field(default_factory=pd.DataFrame)
    excess: pd.DataFrame = field(default_factory=pd.DataFrame)
    model: SearchModel | None
    # The likelihood of the reported trial, for pyhf. A blind search has None.
    workspace: dict[str, Any] | None
    limits: pd.DataFrame | None = None
    impacts: pd.DataFrame | None = None
    limit_workspaces: list[dict[str, Any] | None] | None = None
    forecast: pd.DataFrame | None = None
    injection: pd.DataFrame | None = None
    injection_runs: pd.DataFrame | None = None

    def save(self, folder: StrPath) -> None:
        """Write the files that the workflow puts in results/search/<name>/.

        Parameters
        ----------
        folder : path
            It is created if need be, and the files of an earlier result in it are replaced.
        """
        study_tables = {f"{name}.csv": getattr(self, name) for name in _STUDY_TABLES}
        self._refuse_to_overwrite_events(folder, [*TABLES, *study_tables, *LIMIT_FILES])
        for channel in self.channels:
            channel.save(Path(folder, "channels", channel.name))
        save_findings(vars(self), self.model, self.workspace, folder)
        write_outcome(self, folder)
        for name, table in study_tables.items():
            if table is None:
                # An earlier result's study would be taken for this one's.
                Path(folder, name).unlink(missing_ok=True)
            else:
                write_table(table, Path(folder, name))
        if self.limits is None:
            for name in LIMIT_FILES:
                Path(folder, name).unlink(missing_ok=True)
        else:
            save_limits(
                self.limits, pd.DataFrame(self.impacts), self.limit_workspaces or [], folder
            )
        self._report().save(folder)

    def _refuse_to_overwrite_events(self, folder: StrPath, names: Iterable[str]) -> None:
        """Refuse a folder in which these files, or the submission, would replace an input."""
        written = {Path(folder, name).resolve() for name in names}
        submission = Path(folder, hepdata.FOLDER).resolve()
        for file in (file for account in (*self.inputs, *self.signals) for file in account.files):
            path = Path(file).resolve()
            # The submission's folder is replaced as a whole.
            if path in written or submission in path.parents:
                raise InputError(
                    f"Saving in {folder} would overwrite the events in {file}. Name another folder."
                )

    def _report(self) -> "Report":
        """Return the report, which draws this result's figures and writes its page."""
        # Imported here: matplotlib takes longer to load than a small search takes to run.
        from multiref.search.output.page import Report

        return Report(
            outcome=self,
            spectrum=self.spectrum,
            trials=self.trials,
            selected=self.selected,
            overview=self.overview,
            injection=self.injection,
            limits=self.limits,
            impacts=self.impacts,
            forecast=self.forecast,
            simulations=self.simulations,
            whole_spectrum=self.whole_spectrum,
            candidates=self.candidates,
            excess=self.excess,
        )

    def __repr__(self) -> str:
        return f"<SearchResult {self.name!r}: {self.verdict}>"

    def _repr_html_(self) -> str:
        return self._report().fragment()

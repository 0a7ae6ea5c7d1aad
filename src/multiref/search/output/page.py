"""A search's report: its figures, its page and its HEPData submission.

The page is one HTML file that needs no network. A notebook shows the same inside a cell.
"""

import base64
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import yaml
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from multiref.errors import InputError
from multiref.events.windows import merged
from multiref.io.figures import png_bytes, save_figure
from multiref.io.files import StrPath, write_text
from multiref.search.config import tuning
from multiref.search.config.background_words import figures_of, words_for
from multiref.search.config.methods import METHODS, PAIRS
from multiref.search.inference.findings import CHANNEL
from multiref.search.inference.outcome import Outcome, read_outcome
from multiref.search.output import figures, hepdata
from multiref.search.output.channel_figures import channel_scan, channel_spectra
from multiref.search.output.curve_figure import curve_figure
from multiref.search.output.excess_figure import excess_figure, shows_an_excess
from multiref.search.output.forecast_figure import forecast_figure
from multiref.search.output.impact_figure import impact_figure
from multiref.search.output.labels import Labels
from multiref.search.output.limit_figure import limit_figure
from multiref.search.output.limit_groups import shown_groups
from multiref.search.output.scan_figure import scan_map
from multiref.search.output.simulation_figure import simulation_figure
from multiref.search.output.style import add_title, in_the_fields_style
from multiref.search.output.verdict import channels_named, finder, masses
from multiref.search.output.whole_figure import whole_figure
from multiref.search.stats.trials import p_value

# The page's Jinja template.
_TEMPLATE = Path(__file__).with_name("page.html")
# The dots per inch of a saved figure, and of one in a notebook.
_DPI = 200
_NOTEBOOK_DPI = 110
# The figures that every search has, and those that only some have.
ALWAYS_DRAWN = ("spectrum", "whole_spectrum", "scan", "selected", "excess")
_STUDIES = ("control", "limits", "impacts", "forecast", "injection")
# The columns of saved tables that are read as text, even where they look like numbers.
_TEXT_COLUMNS = ("column", "signal", "feature", "other_peaks", "simulation", "set_aside")
_TEXT_OF_EVENTS = ("file", "doubts")
_TEXT_OF_CHANNELS = (CHANNEL, "channels", "left_out")
# The page lists so many of the candidates.
_CANDIDATES_SHOWN = 10


@dataclass(frozen=True)
class Report:
    """A search's outcome and tables, from which its figures and its page are made.

    Each table is the content of the CSV file of the same name.
    """

    outcome: Outcome
    # The counts and the background in each bin around the reported trial.
    spectrum: pd.DataFrame
    # The windows and the local significance of each listed trial.
    trials: pd.DataFrame
    # Histograms of the selected events, in each column but the first.
    selected: pd.DataFrame
    # The uncut spectrum over the whole scan. It is empty if the first window does not move.
    overview: pd.DataFrame
    # The summary of the injection study, if there is one.
    injection: pd.DataFrame | None = None
    # Any upper limits, and the pulls and impacts of their uncertainties.
    limits: pd.DataFrame | None = None
    impacts: pd.DataFrame | None = None
    # In their place, what a simulation foretells.
    forecast: pd.DataFrame | None = None
    # Each simulation before and after its correction, if the simulations are the background.
    simulations: pd.DataFrame | None = None
    # All events with the fitted background, the events of the excess, and their histograms.
    whole_spectrum: pd.DataFrame = field(default_factory=pd.DataFrame)
    candidates: pd.DataFrame = field(default_factory=pd.DataFrame)
    excess: pd.DataFrame = field(default_factory=pd.DataFrame)
    # What figures call the data, if those are ours.
    source: str | None = None

    @classmethod
    def load(cls, folder: StrPath, studies: Iterable[str] = (), source: str | None = None) -> Self:
        """Read result.json and the tables from a search's folder.

        `studies` says which of "injection", "limits" and "forecast" are to be read too. `source`
        is what the figures' titles call the data, if those are ours.
        """
        names = ["spectrum", "trials", "selected", "overview", *studies]
        # An earlier release has not written these.
        newer = "whole_spectrum", "candidates", "excess"
        names += [name for name in newer if Path(folder, f"{name}.csv").exists()]
        if "limits" in names:
            names.append("impacts")
        outcome = read_outcome(Path(folder, "result.json"))
        names += _figures_of_background(outcome)
        tables = {name: _read_table(Path(folder, f"{name}.csv")) for name in names}
        return cls(outcome, **tables, source=source)

    @property
    def figure_names(self) -> list[str]:
        """The names of the figures that this search has, which are the stems of their files."""
        studies = self.outcome.control, self.limits, self.impacts, self.forecast, self.injection
        present = (name for name, study in zip(_STUDIES, studies, strict=True) if study is not None)
        return [*ALWAYS_DRAWN, *present, *_figures_of_background(self.outcome)]

    def save(self, folder: StrPath) -> None:
        """Write every figure, the page and the HEPData submission, in place of earlier ones.

        The submission is left out if hepdata-lib is not installed.
        """
        for name in {*_STUDIES, "simulations"} - set(self.figure_names):
            for path in _figure_paths(folder, name):
                path.unlink(missing_ok=True)
        self.save_figures(folder, self.figure_names)
        self.save_page(folder)
        if hepdata.is_available():
            self.save_submission(folder)
        else:
            Path(folder, hepdata.ARCHIVE).unlink(missing_ok=True)

    def save_submission(self, folder: StrPath) -> None:
        """Write the HEPData submission, with the model and the workspaces that the folder holds."""
        if not hepdata.is_available():
            raise InputError("HEPData needs hepdata-lib. Run: pip install 'multiref[export]'")
        # Imported here: it needs hepdata-lib, which is optional.
        from multiref.search.output.submission import save

        save(folder, self.outcome, self.spectrum, self.trials, self.limits)

    @in_the_fields_style
    def save_figures(self, folder: StrPath, names: Iterable[str], dpi: int = _DPI) -> None:
        """Draw these of `figure_names`, and write each to the folder's figures/ as PNG and PDF."""
        for name in names:
            save_figure(self._figure(name), _figure_paths(folder, name), dpi)

    def save_page(self, folder: StrPath) -> None:
        """Write report.html around the figures that are saved in the folder."""
        pictures = {
            name: Path(folder, "figures", f"{name}.png").read_bytes() for name in self.figure_names
        }
        write_text(self._render(pictures, whole_page=True), Path(folder, "report.html"))

    @in_the_fields_style
    def fragment(self) -> str:
        """Return the page's body for a notebook, with styles that reach nothing around it."""
        pictures = {
            name: png_bytes(self._figure(name), _NOTEBOOK_DPI) for name in self.figure_names
        }
        return self._render(pictures, whole_page=False)

    def _figure(self, name: str) -> Figure:
        """Draw the figure of this name, with its title."""
        draw_spectrum = curve_figure if self.outcome.fit_range else figures.spectrum
        labels, limits = Labels(self.outcome.labels), pd.DataFrame(self.limits)
        drawers: dict[str, Callable[[], Figure]] = {
            "whole_spectrum": lambda: whole_figure(self.outcome, self.whole_spectrum),
            "excess": lambda: excess_figure(self.outcome, self.excess),
            "spectrum": lambda: draw_spectrum(self.outcome, self.spectrum),
            "scan": lambda: scan_map(self.outcome, self.trials, self.overview),
            "selected": lambda: figures.selected_events(self.outcome, self.selected),
            "control": lambda: figures.control(self.outcome),
            "limits": lambda: limit_figure(limits, labels),
            "impacts": lambda: impact_figure(limits, pd.DataFrame(self.impacts), labels),
            "forecast": lambda: forecast_figure(pd.DataFrame(self.forecast), labels),
            "injection": lambda: figures.injection(pd.DataFrame(self.injection), self.outcome),
            "simulations": lambda: simulation_figure(self.outcome, pd.DataFrame(self.simulations)),
        }
        if self.outcome.channels:
            drawers |= {
                "spectrum": lambda: channel_spectra(self.outcome, self.spectrum),
                "scan": lambda: channel_scan(self.outcome, self.trials),
                "selected": lambda: figures.notice("Each channel's page has its selected events."),
            }
        figure = drawers[name]()
        add_title(figure, self.outcome, self.source)
        return figure

    def _events_needed(self) -> dict[str, str]:
        """Return, by each method's label, how many injected events it needs for a median of 5σ."""
        if self.injection is None:
            return {}
        needed = {}
        for method in figures.compared(self.injection):
            rows = self.injection[self.injection["method"] == method]
            count = rows["n_for_5_sigma"].iloc[0]
            most = rows["n_injected"].max()
            text = f"more than {most:,}" if pd.isna(count) else f"{count:,.0f}"
            needed[figures.method_label(method, self.outcome)] = text
        return needed

    def _render(self, pictures: Mapping[str, bytes], whole_page: bool) -> str:
        """Return the HTML around these PNG `pictures`: a whole document, or else only its body."""
        outcome, labels = self.outcome, Labels(self.outcome.labels)
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
        return environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
            result=outcome,
            whole_page=whole_page,
            method=figures.method_label(outcome.method, outcome),
            cut=None if outcome.cut is None else figures.cut_label(outcome, outcome.cut),
            finder=finder,
            channels_named=channels_named,
            weightings=PAIRS,
            words=words_for(outcome.background),
            p_value=p_value,
            rests_on_the_seed=_rests_on_the_seed(outcome),
            as_yaml=partial(yaml.safe_dump, default_flow_style=None, allow_unicode=True),
            counts=METHODS[outcome.method].is_counting,
            is_uncut=not outcome.features and len(outcome.windows) == 1,
            has_selection=not (self.selected.empty or outcome.channels),
            has_spectrum=not self.spectrum.empty,
            has_whole_spectrum=not self.whole_spectrum.empty,
            has_excess=shows_an_excess(outcome, self.excess),
            n_candidates=len(self.candidates),
            candidates=_first_candidates(self.candidates),
            masses=masses,
            skipped=merged(outcome.skipped),
            failed=[name.replace("_", " ") for name in outcome.failed_checks],
            pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
            needed=self._events_needed(),
            fold_spread=None if self.injection is None else self.injection["fold_spread"].max(),
            forecast=[] if self.forecast is None else _records(self.forecast),
            limits=[
                (group, _records(group.rows))
                for group in ([] if self.limits is None else shown_groups(self.limits, labels))
            ],
        )


def _records(table: pd.DataFrame) -> list[dict[Hashable, Any]]:
    """Return a table's rows for the template, with None in place of NaN."""
    return table.replace(np.nan, None).to_dict("records")


def _first_candidates(table: pd.DataFrame) -> list[dict[Hashable, Any]]:
    """Return the likeliest candidates as the page shows them, each file by its last name."""
    first = table[:_CANDIDATES_SHOWN].drop(columns="row", errors="ignore")
    if len(first):
        first = first.assign(file=[Path(file).name for file in first["file"]])
    return _records(first)


def _figures_of_background(outcome: Outcome) -> Sequence[str]:
    """Return the names of a background's further figures, which channels show on their pages."""
    return () if outcome.channels else figures_of(outcome.background)


def _rests_on_the_seed(outcome: Outcome) -> bool:
    """Say whether there is an excess, from weights that were learnt without a signal to aim at."""
    pair = PAIRS.get(str(outcome.found_by))
    is_learnt = bool(pair and pair.weighting.trains and not pair.weighting.needs_signals)
    return is_learnt and (outcome.z_global or 0) >= tuning.EXAMINED_FROM


def _read_table(path: Path) -> pd.DataFrame:
    """Read a saved table, in which users' names stay text, even a name such as NA.

    A name loses the quote that was put before it so that no spreadsheet takes it for a formula.
    """
    types = dict.fromkeys(_TEXT_COLUMNS + _TEXT_OF_EVENTS + _TEXT_OF_CHANNELS, str)
    table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
    for name in table.columns.intersection(list(types)):
        table[name] = table[name].fillna("").str.replace(r"^'(?=[-=+@\t\r])", "", regex=True)
    return table


def _figure_paths(folder: StrPath, name: str) -> list[Path]:
    return [Path(folder, "figures", f"{name}.{suffix}") for suffix in ("png", "pdf")]

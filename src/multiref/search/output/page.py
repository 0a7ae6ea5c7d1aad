"""A search's page: one HTML file that needs no network, or the same inside a notebook."""

import base64
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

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
from multiref.search.inference.outcome import Outcome, read_outcome
from multiref.search.output import figures, hepdata
from multiref.search.output.curve_figure import curve_figure
from multiref.search.output.impact_figure import impact_figure
from multiref.search.output.limit_figure import limit_figure
from multiref.search.output.limit_groups import shown_groups
from multiref.search.output.scan_figure import scan_map
from multiref.search.output.simulation_figure import simulation_figure
from multiref.search.output.verdict import finder
from multiref.search.stats.trials import p_value

_TEMPLATE = Path(__file__).with_name("page.html")
_DPI, _NOTEBOOK_DPI = 200, 110
ALWAYS_DRAWN = ("spectrum", "scan", "selected")
_STUDIES = ("control", "limits", "impacts", "injection")
_TEXT_COLUMNS = ("column", "signal", "feature", "other_peaks", "simulation", "set_aside")


@dataclass(frozen=True)
class Report:
    outcome: Outcome
    spectrum: pd.DataFrame
    trials: pd.DataFrame
    selected: pd.DataFrame
    overview: pd.DataFrame
    injection: pd.DataFrame | None = None
    limits: pd.DataFrame | None = None
    impacts: pd.DataFrame | None = None
    simulations: pd.DataFrame | None = None
    # How figures name the data, if not by their file.
    source: str | None = None

    @classmethod
    def load(cls, folder: StrPath, studies: Iterable[str] = (), source: str | None = None) -> Self:
        """`studies` says which of "injection" and "limits" the folder holds."""
        names = ["spectrum", "trials", "selected", "overview", *studies]
        names += ["impacts"] * ("limits" in names)
        outcome = read_outcome(Path(folder, "result.json"))
        names += figures_of(outcome.background)
        tables = {name: _read_table(Path(folder, f"{name}.csv")) for name in names}
        return cls(outcome, **tables, source=source)

    @property
    def figure_names(self) -> list[str]:
        studies = self.outcome.control, self.limits, self.impacts, self.injection
        present = (name for name, study in zip(_STUDIES, studies, strict=True) if study is not None)
        return [*ALWAYS_DRAWN, *present, *figures_of(self.outcome.background)]

    def save(self, folder: StrPath) -> None:
        """Every figure, the page and the HEPData submission, in place of an earlier result's."""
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
        """With the model and the workspaces that are saved in the folder."""
        if not hepdata.is_available():
            raise InputError("HEPData needs hepdata-lib. Run: pip install 'multiref[export]'")
        from multiref.search.output.submission import save

        save(folder, self.outcome, self.spectrum, self.trials, self.limits)

    def save_figures(self, folder: StrPath, names: Iterable[str], dpi: int = _DPI) -> None:
        for name in names:
            save_figure(self._figure(name), _figure_paths(folder, name), dpi)

    def save_page(self, folder: StrPath) -> None:
        """Write report.html around the figures that are saved in the folder."""
        pictures = {
            name: Path(folder, "figures", f"{name}.png").read_bytes() for name in self.figure_names
        }
        write_text(self._render(pictures, whole_page=True), Path(folder, "report.html"))

    def fragment(self) -> str:
        """The page's body, with styles that reach nothing around it."""
        pictures = {
            name: png_bytes(self._figure(name), _NOTEBOOK_DPI) for name in self.figure_names
        }
        return self._render(pictures, whole_page=False)

    def _figure(self, name: str) -> Figure:
        drawn: dict[str, Callable[[], Figure]] = {
            "spectrum": lambda: (curve_figure if self.outcome.fit_range else figures.spectrum)(
                self.outcome, self.spectrum
            ),
            "scan": lambda: scan_map(self.outcome, self.trials, self.overview),
            "selected": lambda: figures.selected_events(self.outcome, self.selected),
            "control": lambda: figures.control(self.outcome),
            "limits": lambda: limit_figure(pd.DataFrame(self.limits)),
            "impacts": lambda: impact_figure(pd.DataFrame(self.limits), pd.DataFrame(self.impacts)),
            "injection": lambda: figures.injection(pd.DataFrame(self.injection), self.outcome),
            "simulations": lambda: simulation_figure(self.outcome, pd.DataFrame(self.simulations)),
        }
        figure = drawn[name]()
        figures.add_title(figure, self.outcome, self.source)
        return figure

    def _events_needed(self) -> dict[str, str]:
        if self.injection is None:
            return {}
        needed = {}
        for method in figures.compared(self.injection):
            rows = self.injection[self.injection["method"] == method]
            count, most = rows["n_for_5_sigma"].iloc[0], rows["n_injected"].max()
            text = f"more than {most:,}" if pd.isna(count) else f"{count:,.0f}"
            needed[figures.method_label(method, self.outcome)] = text
        return needed

    def _render(self, pictures: Mapping[str, bytes], whole_page: bool) -> str:
        outcome = self.outcome
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
        return environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
            result=outcome,
            whole_page=whole_page,
            method=figures.method_label(outcome.method, outcome),
            cut=None if outcome.cut is None else figures.cut_label(outcome, outcome.cut),
            finder=finder,
            weightings=PAIRS,
            words=words_for(outcome.background),
            p_value=p_value,
            rests_on_the_seed=_rests_on_the_seed(outcome),
            as_yaml=partial(yaml.safe_dump, default_flow_style=None, allow_unicode=True),
            counts=METHODS[outcome.method].is_counting,
            is_uncut=not outcome.features and len(outcome.windows) == 1,
            has_selection=not self.selected.empty,
            skipped=merged(outcome.skipped),
            failed=[name.replace("_", " ") for name in outcome.failed_checks],
            pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
            needed=self._events_needed(),
            fold_spread=None if self.injection is None else self.injection["fold_spread"].max(),
            limits=[
                (group, group.rows.replace(np.nan, None).to_dict("records"))
                for group in ([] if self.limits is None else shown_groups(self.limits))
            ],
        )


def _rests_on_the_seed(outcome: Outcome) -> bool:
    """Whether there is an excess, from weights that were learnt without a signal to aim at."""
    pair, z = PAIRS.get(str(outcome.found_by)), outcome.z_global or 0
    return (
        bool(pair and pair.weighting.trains and not pair.weighting.needs_signals)
        and z >= tuning.EXAMINED_FROM
    )


def _read_table(path: Path) -> pd.DataFrame:
    """Users' names stay text, even NA, and lose the quote that guards a spreadsheet."""
    types = dict.fromkeys(_TEXT_COLUMNS, str)
    table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
    for name in table.columns.intersection(list(types)):
        table[name] = table[name].fillna("").str.replace(r"^'(?=[-=+@\t\r])", "", regex=True)
    return table


def _figure_paths(folder: StrPath, name: str) -> list[Path]:
    return [Path(folder, "figures", f"{name}.{suffix}") for suffix in ("png", "pdf")]

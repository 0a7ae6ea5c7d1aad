"""A box's events, ranked by the paper's CWoLa and Multi-CWoLa.

Those methods must be given their windows. The paper puts them on a signal that it knows, and here
they are put on the search's largest excess.
"""

import pandas as pd

from multiref.events.features import FEATURES
from multiref.events.loading import read_columns
from multiref.events.windows import Window
from multiref.io.files import StrPath
from multiref.io.reading.particle_parts import Parts
from multiref.methods.cwola_baselines import CWoLa
from multiref.methods.multi_cwola import MultiCWoLa
from multiref.search.inference.outcome import Outcome, read_outcome
from multiref.seeding import stream
from multiref.studies.olympics.answer import answer_of

METHODS = ("cwola", "multi_cwola")

_TAUS = ["tau21_light", "tau21_heavy"]
# The paper's window in mjj has 0.4 of the 1 TeV that it trains on.
_WIDTHS_BESIDE = 0.75
_MOST_TRAINED_ON = 50_000
# Half the width of a window in a jet's mass: as a share of its centre, and at least so many TeV.
_HALF_WIDTH, _LEAST_HALF_WIDTH = 0.15, 0.02


def rank_events(events_file: StrPath, parts: Parts, result_file: StrPath) -> pd.DataFrame:
    """Return the `row` of each event that has two jets, with its score by each of the `METHODS`."""
    events = read_columns(events_file, FEATURES, parts=parts).events
    windows = windows_on_the_excess(events, read_outcome(result_file))
    near = events[windows[0].widened(_WIDTHS_BESIDE).contains(events["mjj"])]
    training = near.sample(min(len(near), _MOST_TRAINED_ON), random_state=stream(0, "ranking"))
    models = CWoLa(windows[:1], _TAUS, random_state=0), MultiCWoLa(windows, _TAUS, random_state=0)
    scores = (model.fit(training).decision_function(events) for model in models)
    return pd.DataFrame({"row": events.index, **dict(zip(METHODS, scores, strict=True))})


def windows_on_the_excess(events: pd.DataFrame, outcome: Outcome) -> list[Window]:
    """Return windows in mjj, m_light and delta_m.

    If the search has not measured both jets' masses, those are the medians in the first window.
    """
    mjj = Window("mjj", outcome.windows[0].low, outcome.windows[0].high)
    centres = events.loc[mjj.contains(events["mjj"]), ["m_light", "delta_m"]].median().to_dict()
    answer = answer_of(outcome)
    if answer["mass_x"] and answer["mass_y"]:
        centres = {"m_light": answer["mass_y"], "delta_m": answer["mass_x"] - answer["mass_y"]}
    windows = [mjj]
    for name, centre in centres.items():
        half = max(_HALF_WIDTH * centre, _LEAST_HALF_WIDTH)
        windows.append(Window(str(name), centre - half, centre + half))
    return windows

"""Files to practise a search on, made from a labelled sample."""

import numpy as np
import pandas as pd

from multiref.events.features import FEATURES, LABEL, five_features
from multiref.events.injection import signal_needed
from multiref.events.windows import Window
from multiref.seeding import stream

_SIGNAL_REGION = Window("mjj", 3.3, 3.7)
# S/√B in the signal region: an inclusive bump hunt sees nothing at this strength.
_STRENGTH = 1.5


def unlabelled(jets: pd.DataFrame) -> pd.DataFrame:
    return five_features(jets)[list(FEATURES)]


def hide_signal(jets: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All the background shuffled with a little signal, and the signal that is left."""
    rng = stream(0, "search example")
    background, signal = (jets[jets[LABEL] == label] for label in (0, 1))
    signal = signal.iloc[rng.permutation(len(signal))]
    wanted = _STRENGTH * np.sqrt(_SIGNAL_REGION.contains(unlabelled(background)["mjj"]).sum())
    inside = _SIGNAL_REGION.contains(unlabelled(signal)["mjj"].to_numpy())
    n_hidden = signal_needed(inside, wanted, counting="expected")
    events = pd.concat([background, signal[:n_hidden]])
    return events.iloc[rng.permutation(len(events))], signal[n_hidden:]

"""A small table with a column of each common type, for the tests of binary formats."""

import numpy as np
import pandas as pd

N = 500
EVENTS = pd.DataFrame(
    {
        "mjj": np.linspace(2.5, 5, N),
        "label": np.arange(N, dtype=np.int32) % 2,
        "tau": np.linspace(0, 1, N, dtype=np.float32),
        "passed": np.arange(N) % 3 == 0,
        "weight": np.linspace(-1, 1, N),
    }
)
NAMES = list(EVENTS)
ARRAYS = {name: EVENTS[name].to_numpy() for name in NAMES}

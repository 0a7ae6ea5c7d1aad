"""Write a HEPData submission. The Snakefile reads this, so it imports nothing heavy."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from multiref.errors import InputError
from multiref.io.files import StrPath

if TYPE_CHECKING:
    import pandas as pd

    from multiref.search.output.outcome import Outcome


def is_available() -> bool:
    """Whether hepdata-lib is installed, which the extra `export` does."""
    return find_spec("hepdata_lib") is not None


def write_submission(
    folder: StrPath,
    outcome: "Outcome",
    spectrum: "pd.DataFrame",
    trials: "pd.DataFrame",
    limits: "pd.DataFrame | None" = None,
) -> None:
    """The tables are a search's own, in memory or read from its files. `folder` is replaced."""
    if not is_available():
        raise InputError(
            f"Writing {folder} needs hepdata-lib. Install it: pip install 'multiref[export]'"
        )
    from multiref.search.output.submission import save, tables_of

    save(folder, outcome, tables_of(outcome, spectrum, trials, limits))

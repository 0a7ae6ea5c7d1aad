"""Where a HEPData submission is saved, and whether one can be written.

The Snakefile imports this module, so it loads no large library. `submission.py` does the writing.
"""

from importlib.util import find_spec

# The submission's names in a search's folder: unpacked, and as the archive that is uploaded.
FOLDER = "hepdata"
ARCHIVE = "hepdata.tar.gz"


def is_available() -> bool:
    """Say whether the optional library hepdata-lib is installed, without importing it."""
    return find_spec("hepdata_lib") is not None
